"""The tests start Snakemake some hundred times, and it spends a quarter of each start collecting garbage."""

import atexit
import gc
import sys

if any(word.endswith("snakemake") for word in sys.orig_argv[:3]):
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
