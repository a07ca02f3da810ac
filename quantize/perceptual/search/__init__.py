"""Alternate palette and pixels, and find the trade that meets a quality or a size."""
