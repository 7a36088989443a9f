"""Kernels of the object model."""
