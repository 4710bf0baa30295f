# The paper's full grid, with each baseline in its better form.
output: paper
time_limit: 3600
memory_limit_mb: 40000
repeat_within: 1.1
rxx22:
  inputs: [10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 160, 170, 180, 190,
           200, 210]
  seeds: 100
  baseline_seeds: 100
  baseline_max_inputs: 140
  # Raise mosek_moment to 140 for the paper's own MOSEK curve, which takes up to 31 GB a run.
  max_inputs: {mosek_moment: 0, sdpa_moment: 0, scs_dual: 0}
experiments: {higher_inputs: [], entropy_values: []}
