"""What is done with a fit or a posterior."""
