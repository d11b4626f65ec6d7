"""What the Snakemake workflow calls: `wiring` while it plans, and this package's `__main__` in each job."""
