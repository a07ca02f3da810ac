"""From indexed pictures to image files."""
