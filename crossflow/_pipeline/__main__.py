"""One job of the workflow. Standard output is its log, and standard error gets the cause of a failure."""

import gc
import os
import signal
import sys

# Each job has one core, or forks for more. Idle threads of the maths library would spin on the others.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Sweeping the libraries' objects, as they load and on the way out, would take a third of a short job.
gc.set_threshold(50_000)
try:
    # While the libraries load there is nothing to save, and they might turn Ctrl-C into an error of theirs.
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    if on_ctrl_c != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from .jobs.dispatch import main

    signal.signal(signal.SIGINT, on_ctrl_c)
    status = main(sys.argv[1:])
except KeyboardInterrupt:
    status = 128 + signal.SIGINT
gc.freeze()
sys.exit(status)
