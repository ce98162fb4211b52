"""Questions about several days running."""
