"""`make bench`, or `make bench ONLY="kernels scaling"`. Each part prints a Markdown table."""

import sys

from . import checkpoints, limits, mean_field, memory, runs, tuning, workflow

PARTS = {
    "kernels": runs.against_baseline,
    "limits": limits.steps,
    "precision": runs.precision,
    "scaling": runs.scaling,
    "tuning": tuning.against_plain_kernels,
    "noise": tuning.noise,
    "crowd": tuning.crowd,
    "costs": tuning.costs,
    "mean-field": mean_field.against_numpy,
    "checkpoints": checkpoints.cost,
    "memory": memory.peaks,
    "sweep": workflow.sweep,
    "cores": workflow.two_cores,
    "one-more-seed": workflow.one_more_seed,
    "planning": workflow.planning,
    "status": workflow.status,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
for name in sys.argv[1:] or PARTS:
    print(f"\n{name}: {PARTS[name].__doc__}\n", flush=True)
    for index, row in enumerate(PARTS[name]()):
        if index == 0:
            print("|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
        print("|", " | ".join(map(str, row.values())), "|", flush=True)
