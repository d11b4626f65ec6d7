# The chevron angle of an endless square, from several sizes at each α.
# The results are in docs/experiments/chevron.md.
name: limit

# The empty start is forgotten after 1.75M steps, so the large squares warm up for little longer.
chevron:
  - {update: ap, alpha: &alphas [0.04, 0.05, 0.06, 0.07, 0.08], M: [200, 400, 800], steps: 20000, seeds: 8}
  - {update: ap, alpha: *alphas, M: 1600, warmup: 3200, steps: 6400, seeds: 8}
  - {update: ap, alpha: *alphas, M: 3200, warmup: 6400, steps: 3200, seeds: 8}
  - {update: ap, alpha: 0.04, M: 4800, warmup: 8500, steps: 3200, seeds: 8}

  - {update: fs, alpha: *alphas, M: [200, 400, 800], steps: 20000, seeds: 4}
  - {update: fs, alpha: *alphas, M: 1600, warmup: 3200, steps: 6400, seeds: 4}
  - {update: fs, alpha: [0.04, 0.05, 0.06, 0.07], M: 3200, warmup: 6400, steps: 3200, seeds: 4}
  - {update: fs, alpha: 0.06, M: 4800, warmup: 8500, steps: 1600, seeds: 4}
  - {update: fs, alpha: [0.04, 0.05, 0.06], M: 6400, warmup: 11300, steps: 1600, seeds: 4}
  # At this α, M = 3200 mostly jams.
  - {update: fs, alpha: 0.08, M: 2400, warmup: 4300, steps: 2400, seeds: 7}
