"""Compiled kernels: bare arrays in and out, with no knowledge of units, classes or formats."""
