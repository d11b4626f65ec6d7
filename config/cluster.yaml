# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# A sweep for a cluster: does the chevron angle level off as the square grows?
name: cluster

chevron:
  - update: [frozen_shuffle, alternating_parallel]
    alpha: {start: 0.01, stop: 0.08, step: 0.005}
    M: [200, 400, 800]
    seeds: 32
    steps: 1e6
  - update: [frozen_shuffle, alternating_parallel]
    alpha: {start: 0.01, stop: 0.08, step: 0.005}
    M: [1600, 3200, 6400]
    seeds: 16
    steps: 3e5
