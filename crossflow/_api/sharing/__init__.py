"""Working with others: pooling the runs of several results folders, and exporting a supplement."""
