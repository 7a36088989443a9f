"""Kernels that filter and summarise samples."""
