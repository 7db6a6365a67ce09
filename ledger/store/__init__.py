"""The only SQL: one schema for SQLite and PostgreSQL, the one way to write, and the ways to read."""
