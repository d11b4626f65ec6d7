"""`make bench`, `make bench ONLY=all`, or `make bench ONLY="kernels scaling"`. Each part prints a table."""

import sys
from pkgutil import resolve_name

USUAL = {
    "kernels": "runs:against_baseline",
    "noise": "runs:with_noise",
    "shapes": "lattices:shapes",
    "loop": "lattices:python_loop",
    "tally": "lattices:tally",
    "hops-by-step": "lattices:hops_by_step",
    "rules": "lattices:rules",
    "mean-field": "mean_field:against_numpy",
    "sweep": "workflow:sweep",
    "cold-cache": "workflow:cold_cache",
    "nothing-to-do": "workflow:nothing_to_do",
    "precision-saving": "workflow:precision_saving",
}
PARTS = USUAL | {
    "first-call": "lattices:first_call",
    "limits": "limits:steps",
    "precision": "runs:precision",
    "scaling": "runs:scaling",
    "whole-runs": "costs:whole_runs",
    "crowd": "costs:crowd",
    "costs": "costs:estimates",
    "checkpoints": "checkpoints:cost",
    "memory": "memory:peaks",
    "precision-honesty": "workflow:precision_honesty",
    "cores": "workflow:two_cores",
    "one-more-seed": "workflow:one_more_seed",
    "planning": "workflow:planning",
    "status": "workflow:status",
}

names = list(PARTS) if sys.argv[1:] == ["all"] else sys.argv[1:] or list(USUAL)
if unknown := set(names) - set(PARTS):
    sys.exit(f"unknown part {', '.join(unknown)}; write all, or choose from {', '.join(PARTS)}")
for name in names:
    part = resolve_name(f"{__package__}.{PARTS[name]}")
    print(f"\n{name}: {part.__doc__}\n", flush=True)
    for index, row in enumerate(part()):
        if index == 0:
            print("|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
        print("|", " | ".join(map(str, row.values())), "|", flush=True)
