"""Point estimators and what the posterior needs from them."""
