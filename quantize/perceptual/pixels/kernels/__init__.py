"""The compiled loops of the pixel step."""
