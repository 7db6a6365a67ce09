"""Questions to the ledger: the store, the reducer and the mathematics, giving typed results."""
