"""Commands that begin a ledger and set its targets."""
