"""Rows to a table: its header, its columns' roles, and its cells as fields."""
