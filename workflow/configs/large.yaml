# Level 1 up to 5000 inputs a side, a matrix of size 10001.
output: large
time_limit: 600
memory_limit_mb: 8000
baselines: [dsdp, sdpa]
rxx22:
  inputs: [130, 250, 500, 1000, 2500, 5000]
  seeds: 2
  baseline_seeds: 1
  baseline_max_inputs: 500
  max_inputs: {exile: 1000, sdpa_moment: 0}
tables: {repeats: 0}
experiments: {seeds: 0, rounds: [], gaps: [], cost_levels: []}
