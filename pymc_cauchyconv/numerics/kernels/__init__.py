"""Kernel profiles, and how copies of one overlap."""
