# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# How low is low enough? See docs/experiments/noise.md.
name: noise

chevron:
  - update: [frozen_shuffle, alternating_parallel]
    alpha: [0.03, 0.06]
    M: [128, 256, 512]
    hop_probability: [1, 0.9995, 0.999, 0.998, 0.996, 0.992, 0.984, 0.968]
    seeds: 4
    steps: 20000
  - update: [random_shuffle, random_sequential]
    alpha: 0.03
    M: [128, 256]
    hop_probability: [1, 0.992, 0.968]
    seeds: 4
    steps: 20000
  # The current, through the jam.
  - update: [frozen_shuffle, alternating_parallel, random_shuffle, random_sequential]
    alpha: [0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.15, 0.2, 0.3, 0.4]
    M: 48
    hop_probability: 0.968
    on_jam: continue
    seeds: 4
    warmup: 10000
    steps: 20000

torus:
  update: [frozen_shuffle, alternating_parallel]
  rho: [0.03, 0.06]
  M: [128, 256]
  hop_probability: [1, 0.9995, 0.999, 0.998, 0.996, 0.992, 0.984, 0.968, 0.936, 0.872]
  seeds: 8
  warmup: 8000
  steps: 1000
