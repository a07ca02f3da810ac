"""Measurements against peers and against the paper. docs/benchmarks.md has the results."""
