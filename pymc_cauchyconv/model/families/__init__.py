"""One class for each process family."""
