"""The one way from an image to a result. `stages.py` shows all of it."""
