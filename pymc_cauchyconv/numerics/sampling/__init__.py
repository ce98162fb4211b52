"""Random numbers, and the samplers that the families share."""
