"""Commands that mend the record."""
