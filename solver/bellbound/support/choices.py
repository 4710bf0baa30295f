"""The values that arguments can take, and defaults that the command's help shows.

They are apart from the code that uses them, so that the help needs neither NumPy nor SciPy.
"""

NOTATIONS = ("correlator", "collins-gisin", "probability", "joint", "projector")
SHORT_NAMES = {"fc": "correlator", "cg": "collins-gisin", "fp": "probability"}  # as in QETLAB
LABELS = ("none", "row", "column", "both")  # the edges of a table that hold no coefficients
METHODS = ("auto", "interior_point", "admm", "low_rank", "exile")
FORMULAS = ("quadrature", "frenkel")  # of an entropy
NOISES = ("depolarising", "general")  # of measurements or an assemblage
RESTARTS = 20  # of the see-saw
# What a certificate can state. A test holds these to the names of the ``certificates.kinds``.
KIND_NAMES = (
    "bound",
    "dimension",
    "efficiency",
    "entropy",
    "guessing",
    "key_rate",
    "length",
    "local",
    "sdp_lower",
    "sdp_upper",
    "steering",
    "strategy",
    "symmetric",
    "visibility",
)
# The catalog's names as they are typed. A test holds these to ``catalog.usage``.
CATALOG_USAGE = (
    "chsh, eberhard, i3322, chained:INPUTS, cglmp:OUTCOMES, mermin:PARTIES, rxx22:INPUTS:SEED, "
    "avis_ito:NUMBER, sliwa:NUMBER"
)
WITNESS_USAGE = "gallego:STATES, random_access:DIGITS:BASE"
