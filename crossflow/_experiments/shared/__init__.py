"""What the experiments have in common: their declaration, keys, runs, tables and figures."""
