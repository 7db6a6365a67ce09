"""Commands that take in what stands send."""
