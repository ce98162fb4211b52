"""One module for each process family, which holds the routines that its class calls."""
