# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# How soon the first jam comes, across the transition of each update.
name: jamming

chevron:
  - update: frozen_shuffle
    alpha: {start: 0.08, stop: 0.11, step: 0.005}
    M: [64, 128, 256, 512]
    seeds: 16
    steps: 50000
  - update: alternating_parallel
    alpha: {start: 0.14, stop: 0.2, step: 0.01}
    M: [64, 128, 256, 512]
    seeds: 16
    steps: 50000
