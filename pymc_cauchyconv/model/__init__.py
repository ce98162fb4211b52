"""Kernels, correlations and processes."""
