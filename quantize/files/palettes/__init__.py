"""Palette files, in and out."""
