"""How far to trust a posterior: tests of the model, comparisons and classical figures."""
