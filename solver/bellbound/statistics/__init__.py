"""Likelihoods, confidence regions and p-values for counts. Nothing here knows of operators."""
