"""Runs Snakemake's jobs on dask workers that share its file system and Python environment."""
