"""The pairwise likelihood of values that are known only to lie short of a level."""
