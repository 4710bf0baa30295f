"""Entries for the benchmark's ``own_solvers``, which several tests share."""

# A name that a shell, a spreadsheet, Matplotlib, LaTeX, Markdown and HTML would like to interpret.
ODD_SOLVER = r"=a/b $\oops$ <i>|{x}"
CSDP_AS_OWN = {"command": ["csdp", "{file}"], "value": r"Dual objective value: (\S+)"}
