"""Kernels that scan files and decode their samples."""
