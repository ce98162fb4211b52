"""What the filters remember, so that they can be undone."""
