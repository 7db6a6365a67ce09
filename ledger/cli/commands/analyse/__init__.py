"""Commands that analyse and plan."""
