"""All that touches Snakemake or its plugins."""
