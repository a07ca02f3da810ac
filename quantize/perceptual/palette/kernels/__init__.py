"""The compiled loops of the palette step."""
