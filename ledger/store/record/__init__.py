"""The record itself: events and snapshots as they were written, and their hash chains."""
