# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# The tilt of the stripes for M → ∞, from five sizes at each α. See docs/experiments/chevron.md.
name: limit

chevron:
  # The tilt depends mostly on αM.
  - update: ap
    alpha: [{start: 0.04, stop: 0.08, step: 0.01}, 0.1, 0.12, 0.14]
    M: [round(12 / alpha), round(24 / alpha), round(48 / alpha), round(96 / alpha), round(192 / alpha)]
    warmup: max(2*M, 1600)
    steps: round(1e7 / M)
    seeds: 4
    precision: {dtheta0: 0.005}
  # Frozen shuffle jams on large squares above α = 0.085.
  - update: fs
    alpha: {start: 0.04, stop: 0.08, step: 0.01}
    M: [round(12 / alpha), round(24 / alpha), round(48 / alpha), round(96 / alpha), round(192 / alpha)]
    warmup: max(2*M, 1600)
    steps: round(1e7 / M)
    seeds: 4
    precision: {dtheta0: 0.005}
