"""Strategies for a symmetric expression, in which qubits act as one collective spin.

Each party has a qubit, and all measure along the same direction for the same input (Tura et al.,
Ann. Phys. 362, 370). The Bell operator then keeps the total spin j, and is a banded matrix in the
Dicke basis |j, j⟩, |j, j - 1⟩, ..., |j, -j⟩.
"""
