"""From a study file to its runs: `reading` parses it, `model` validates it, `plan` expands it."""
