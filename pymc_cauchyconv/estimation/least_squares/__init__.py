"""Least-squares estimators."""
