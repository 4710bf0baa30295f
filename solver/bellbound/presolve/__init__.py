"""Elimination, facial reduction and symmetry: from a relaxation to a plain program, and back."""
