"""The compiled loops, and the modules that own compilation, its cache and threads."""
