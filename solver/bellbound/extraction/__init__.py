"""Hash a run's outcomes to its certified bits: the string, the seed, and the Toeplitz matrix."""
