"""Images, palettes and tables, in and out."""
