"""Correlation functions, anisotropy and the geometry of sites."""
