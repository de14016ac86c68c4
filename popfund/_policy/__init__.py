"""Asset smoothing, loss amortization and funding risk."""
