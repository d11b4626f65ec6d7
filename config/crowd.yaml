# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# How shadows, alignment, contrast and the entrance layer change with the size of the crossing.
# The results are in docs/experiments/crowd.md.
name: crowd

# Alternating parallel is faster, and loses fewer shadows, so it gets more seeds.
crowd:
  - {update: ap, alpha: &alphas [0.04, 0.08], M: [100, 200, 400, 800], steps: 20000, seeds: 8}
  - {update: ap, alpha: *alphas, M: 1600, warmup: 3200, steps: 6400, seeds: 8}
  - {update: fs, alpha: *alphas, M: [100, 200, 400, 800], steps: 20000, seeds: 4}
  - {update: fs, alpha: *alphas, M: 1600, warmup: 3200, steps: 6400, seeds: 4}
