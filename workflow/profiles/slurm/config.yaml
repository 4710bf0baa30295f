# Each job is a batch of runs, and asks for threads, memory and time according to their size.
executor: slurm
jobs: 50
local-cores: 2
latency-wait: 60
keep-going: true
retries: 2  # a job that Slurm ends gets more time and memory, and keeps its finished runs
# Add your site's account and partition here. For comparable times, pin one type of processor
# with `constraint`. Each job gets whole cores, and with `exclusive: true` a whole node.
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
