"""Files: described columns, Parquet with checksums, atomic writing. It knows nothing of experiments."""
