"""Rerun the tables of "A Geometric Approach to k-means"."""
