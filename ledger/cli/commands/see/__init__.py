"""Commands that show where a test stands."""
