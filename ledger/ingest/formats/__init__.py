"""Bytes to rows: encodings, text, JSON and workbooks."""
