"""A cell to a date, a number, a duration or a word."""
