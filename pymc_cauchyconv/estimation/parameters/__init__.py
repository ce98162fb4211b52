"""Where a search starts, and the coordinates that it works in."""
