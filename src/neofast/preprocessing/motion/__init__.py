"""Estimating how the tissue moves along a probe, and undoing that in the traces."""
