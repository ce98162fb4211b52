"""The pairwise likelihood: its maximum, its errors and its posterior."""
