"""Colours as arrays: counting, fitting, mapping and dithering. Nothing here touches a file."""
