"""Margins with generalised Pareto tails."""
