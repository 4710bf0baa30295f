"""Joint measurability and steering, which are one program.

Operators A[x][a] have a *model* if A[x][a] = Σ_λ [λ_x = a] G_λ for positive matrices G_λ. Here λ is
an *answer*, which names one outcome for each input. The program seeks the largest visibility at
which the noisy operators have a model (Designolle, Farkas and Kaniewski, arXiv:1906.00448).

The upper end is proved by ``statement``, with ``sphere``, ``tree`` and ``exact``. The other files
only search.
"""
