"""The parts that the web pages share: a viewer with a slider, and its style."""
