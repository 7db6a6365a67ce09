"""Commands that audit and keep the ledger."""
