"""Kernels of the spike sorter."""
