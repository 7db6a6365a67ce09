"""The ways to change a ledger. Each is one transaction through `Intake`."""
