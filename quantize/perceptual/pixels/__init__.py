"""Choose each pixel's entry, for how it looks and for how it compresses."""
