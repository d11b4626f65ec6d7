"""From a study file to a list of jobs: `reading` parses it, `model` validates it, `plan` expands it."""
