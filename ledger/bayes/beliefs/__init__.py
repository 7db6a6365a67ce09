"""Priors and posteriors of a constant failure rate, one family to a file."""
