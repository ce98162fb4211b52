"""Inference from pooled summaries."""
