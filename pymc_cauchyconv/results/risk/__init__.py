"""Prediction at new sites, and the chances of rare events."""
