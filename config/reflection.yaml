# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# The reflection coefficient of each lane of two infinite streets. docs/experiments/jamming.md explains it.
name: reflection

custom:
  - function: reflection.py:single_site
    seconds: 0.05
    update: frozen_shuffle
    # This leaves out the threshold, α = 1/2, where the queue grows as √t and a finite run reads too high.
    alpha: {start: 0.31, stop: 0.89, step: 0.02}
    steps: 200000
    seeds: 8
  - function: reflection.py:lanes
    seconds: 0.1
    update: frozen_shuffle
    M: 4
    alpha: {start: 0.18, stop: 0.6, step: 0.02}
    steps: 200000
    seeds: 8
  - function: reflection.py:lanes
    seconds: 0.3
    update: frozen_shuffle
    M: 10
    alpha: {start: 0.14, stop: 0.3, step: 0.01}
    steps: 200000
    seeds: 8
