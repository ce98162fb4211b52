"""The mathematics of the tempered process."""
