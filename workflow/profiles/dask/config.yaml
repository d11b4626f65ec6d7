# With nothing else set, this starts a dask cluster on loopback and shuts it down afterwards.
executor: crossflow-dask
jobs: 1000
retries: 1
keep-going: true
latency-wait: 60

# To use other workers, set one of these, here or as a flag:
# crossflow-dask-scheduler: tls://head-node:8786
# crossflow-dask-scheduler-file: /shared/scheduler.json
# crossflow-dask-jobqueue: slurm

# Workers of a local cluster, or batch jobs under dask-jobqueue:
# crossflow-dask-workers: 8
