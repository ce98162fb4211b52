"""Interpolation of the pair density."""
