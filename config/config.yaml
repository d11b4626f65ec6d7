# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# The default study: every experiment, in a few minutes. docs/studies.md explains the keys.
name: default # In a copy, remove or change this: it names the folder in results/.

chevron:
  - update: [frozen_shuffle, alternating_parallel]
    alpha: [0.03, 0.06, 0.09]
    M: [128, 256, 400]
    seeds: 4
    steps: 20000
  # Larger squares, for the angle at M → ∞.
  - {update: alternating_parallel, alpha: [0.03, 0.06, 0.09], M: 800, steps: 6400, seeds: 8}
  - {update: alternating_parallel, alpha: [0.03, 0.06, 0.09], M: 1600, warmup: 3200, steps: 3200, seeds: 8}
  - {update: frozen_shuffle, alpha: 0.06, M: 800, steps: 6400, seeds: 4}
  - {update: frozen_shuffle, alpha: 0.06, M: 1600, warmup: 3200, steps: 3200, seeds: 4}

crowd:
  update: [frozen_shuffle, alternating_parallel]
  alpha: [0.04, 0.08]
  M: [100, 200, 400]
  seeds: 4
  steps: 20000

torus:
  update: [frozen_shuffle, alternating_parallel]
  rho: [0.03, 0.06, 0.09]
  M: 200
  seeds: 16
  steps: 2000

wake:
  update: [frozen_shuffle, alternating_parallel]
  rho: [0.02, 0.068, 0.2]
  seeds: 2
  samples: 1000000

escape:
  - update: frozen_shuffle
    rho: [0.1, 0.3]
    tau0: [0.1, 0.3, 0.5, 0.7, 0.9, uniform]
    seeds: 2
    pairs: 20000
    horizon: 1000
  - update: alternating_parallel
    rho: [0.1, 0.3]
    seeds: 2
    pairs: 2000
    horizon: 1000

global_mode:
  update: [frozen_shuffle, alternating_parallel]
  rho: [0.05, 0.1, 0.2]
  seeds: 2
  particles: 50
  lines: 100
  horizon: 500

mean_field:
  - {eta: [0.03, 0.05, 0.06], M: 256, seeds: 2, steps: 4096}
  - {eta: [0.03, 0.06], M: 96, geometry: torus, seeds: 8, steps: 1000}
  - {eta: 0.06, M: 256, equations: linearised, seeds: 2, steps: 4096}
