"""Pairs of sites and their empirical summaries."""
