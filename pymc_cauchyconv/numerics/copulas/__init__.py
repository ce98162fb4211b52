"""The distributions of one and of two sites that the families are built from."""
