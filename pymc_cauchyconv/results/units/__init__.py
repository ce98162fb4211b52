"""Answers in the units that the data had before any filter."""
