# The default run: under 10 minutes on two cores. Other configurations are laid over this one.

output: "."  # the folder that gets results/ and figures/

# For each run.
threads: 1
time_limit: 45  # seconds
memory_limit_mb: 4000
tolerance: 1.0e-6  # the baselines' tolerance, and auto's gap
exclusive: false  # true runs one job at a time; false runs one on each physical core
disturbance_limit: 0.2  # a run that loses a larger share of its time to other work is repeated

# Your own solvers, which can then be named under baselines, or among a tier's peers.
#   clarabel: {cvxpy: CLARABEL, options: {tol_gap_rel: "{tolerance}"}}
#   mine: {command: [csdp, "{file}"], value: 'Dual objective value: (\S+)'}
own_solvers: {}

baselines: [mosek, scs, sdpa, dsdp, csdp]
# On the first seed or repeat, each runs in every form and with every back end. On the others it
# runs in the ways that came within this factor of its fastest.
repeat_within: 1.25

# The random family at level 1, for the time, error and memory figures.
rxx22:
  inputs: [10, 20, 30, 50, 70, 100, 130, 170, 210]
  seeds: 30
  baseline_seeds: 5  # the baselines run on the first few seeds
  baseline_max_inputs: 130
  max_inputs: {}  # a lower limit for one method or form, such as {exile: 100, sdpa_moment: 40}

# I3322.
tables:
  levels: [1, 3]  # of Table I and Table II
  repeats: 3

# `make suite`: everyday problems against every peer, at the tolerance above.
suite:
  seed: 21  # the first; the solver is tuned on lower ones
  seeds: 3
  peers: [csdp, dsdp, sdpa, scs, mosek, qics, pymanopt, copt]
  time_limit: 2  # seconds; a later answer is a failure
  families: []  # none means all
  most: 0  # problems of each family; 0 means all

# `make jobs`: whole scripts and commands.
jobs:
  scale: 1  # multiplies the sizes of the jobs on a laboratory's data; the targets are set for 1

# `make hard`: 13 problems of 150 to 1,500 rows a seed.
hard:
  seed: 121  # the first; the solver is tuned on 0 to 9
  seeds: 3
  peers: [scs, csdp, mosek, copt]  # the list may be empty
  two_threads: true  # also time our solver on two threads
  earlier: ""  # the folder solver/ of another checkout, to time its bellbound too
  time_limit: 60  # seconds
  problems: []  # their numbers, from 0; none means all, and 10 to 12 are the quantum games

# `make programs`: 25 programs of quantum information a seed, through CVXPY, at the tolerance above.
programs:
  seed: 101  # the first; the solver is tuned on 0 to 9
  seeds: 3
  peers: [clarabel, scs, qics, mosek]
  time_limit: 3  # seconds; a later answer is a failure
  problems: []  # their numbers, from 0; none means all

# `make scenarios`: steering, dimension witnesses and many parties.
scenarios:
  seed: 201  # the first, of the random measurements
  seeds: 3
  parties: [3, 4, 5, 6, 8, 10, 12, 20, 30, 40, 50, 100, 200, 500, 1000, 3000, 10000]  # of the figure

# `make key-rates`: the best proved rate at each of these, with up to two minutes for each.
key_rate_efficiencies: [0.795, 0.8, 0.805, 0.81, 0.82, 0.83, 0.85, 0.87, 0.9, 0.93, 0.95, 0.98, 1]

# Your own inequalities, for results/instances.*: files, catalog names or expressions.
#   - chained:20
#   - {input: mine.csv, notation: collins-gisin, outcomes: [3, 2], level: 1+AB}
instances: []

experiments:
  seeds: 5  # of the random instances below, beside I3322; 0 also drops the last two studies
  # The projectors, and the sweep over the exile distance.
  inputs: 20
  most_eigendecompositions: 2000
  distances: [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100, 1000]
  # The bound against time, on Table II's problem.
  rounds: [1, 3, 10, 30, 100, 300, 1000]
  gaps: [1.0e-1, 1.0e-2, 1.0e-3, 1.0e-4, 1.0e-5, 1.0e-6, 1.0e-7]
  # Exile at a higher level against exact solvers at a lower one.
  cost_inputs: 7
  cost_seeds: 2
  cost_levels: [1, 1+AB, 2]
  cost_large_inputs: 30  # further instances, at the first two levels and the first budget
  cost_rounds: [1, 2, 3, 5, 10, 20, 50, 100]
  # Beyond the paper: R_xx22 at level 1+AB, and the entropy at these CHSH values.
  higher_inputs: [4, 6, 8, 10, 14, 20, 30]
  higher_gap: 1.0e-4  # auto's gap there, and the baselines' tolerance
  entropy_values: [2.1, 2.3, 2.5, 2.7, 2.8]
  seconds: 10  # for each run of these two
