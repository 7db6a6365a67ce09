"""Typed results as pictures and documents, and sending those on a schedule."""
