"""Many parties: an expression that does not change when they are permuted."""
