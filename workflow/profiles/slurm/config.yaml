executor: slurm
jobs: 200
# Each retry asks for more time and memory.
retries: 2
keep-going: true
latency-wait: 60
show-failed-logs: true
# The default, sacct, hangs on a cluster without accounting.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
# A query that fails is made again at the next poll.
slurm-status-attempts: 1

# If your cluster needs them:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
#   qos: my-qos
#   mem_mb_per_cpu: 4000  # where --mem is forbidden
