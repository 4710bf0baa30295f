# Every step of the workflow in under two minutes, for the tests and for a first try.
output: tiny
rxx22: {inputs: [4, 8], seeds: 2, baseline_seeds: 2}
tables: {levels: [1, 2], repeats: 1}
suite: {families: [avis_ito, rxx22_level_1], most: 1, seeds: 1, peers: [csdp, scs, mosek, pymanopt]}
hard: {seed: 1, seeds: 1, problems: [5], peers: [csdp], time_limit: 20}
programs: {seed: 1, seeds: 1, problems: [15], peers: [clarabel, mosek]}
jobs: {scale: 0.01}
experiments:
  seeds: 1
  inputs: 3
  most_eigendecompositions: 200
  distances: [0.1, 100]
  rounds: [1, 10]
  gaps: [1.0e-2, 1.0e-6]
  cost_inputs: 3
  cost_levels: [1, 1+AB]
  cost_large_inputs: 0
  cost_rounds: [1, 3]
  higher_inputs: [2, 3]
  entropy_values: [2.5]
  seconds: 2
