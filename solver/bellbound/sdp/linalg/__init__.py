"""The linear algebra that the methods and the proofs share."""
