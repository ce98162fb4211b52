"""Proposals for the importance sampling of rare events."""
