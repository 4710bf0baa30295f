"""Any program in SDPA's form: its file, its presolve, its proof, and CVXPY's way to it."""
