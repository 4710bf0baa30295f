"""Quantum strategies, which bound a value from below, and the search for good ones."""
