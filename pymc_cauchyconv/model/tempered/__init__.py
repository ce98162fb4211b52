"""The samplers of the tempered process."""
