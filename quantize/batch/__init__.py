"""Many files at once: finding them, naming their outputs, and running side by side."""
