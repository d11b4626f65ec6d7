# The chevron angle of an endless square, from several sizes at each α.
# The results are in docs/experiments/chevron.md.
name: limit

# The empty start is forgotten after 1.75 M steps, so the large squares warm up for only 2M.
chevron:
  - {update: alternating_parallel, alpha: &alphas [0.04, 0.05, 0.06, 0.07, 0.08], M: [200, 400, 800], steps: 20000, seeds: 8}
  - {update: alternating_parallel, alpha: *alphas, M: 1600, warmup: 3200, steps: 6400, seeds: 8}
  - {update: alternating_parallel, alpha: *alphas, M: 3200, warmup: 6400, steps: 3200, seeds: 8}
  - {update: frozen_shuffle, alpha: *alphas, M: [200, 400, 800], steps: 20000, seeds: 4}
  - {update: frozen_shuffle, alpha: *alphas, M: 1600, warmup: 3200, steps: 6400, seeds: 4}
  - {update: frozen_shuffle, alpha: *alphas, M: 3200, warmup: 6400, steps: 3200, seeds: 4}
