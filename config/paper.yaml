# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# Figs. 2 to 5, 7 and 8 of the paper, at its parameters and statistics.
name: paper

# Fig. 2. This setting jams within about a thousand steps, so the snapshot is taken before that, and the
# point has no free-flow averages.
chevron:
  update: frozen_shuffle
  alpha: 0.105
  M: 400
  seeds: 8
  steps: 20000
  snapshot_at: 700

# Fig. 3 is at 0.067 and Fig. 4 at 0.068, with 5e6 samples in all.
wake:
  update: frozen_shuffle
  rho: [0.067, 0.068]
  profile_rho: 0.067
  map_rho: 0.068
  seeds: 4
  samples: 1250000

# Figs. 5, 7 and 8. The paper draws only theory in the last two.
escape:
  - update: frozen_shuffle
    rho: 0.1
    tau0: [0.02, 0.05, {start: 0.1, stop: 0.9, step: 0.1}, 0.95, 0.98, uniform]
    seeds: 4
    pairs: 100000
    horizon: 2000
  - update: alternating_parallel
    rho: 0.1
    seeds: 4
    pairs: 25000
    horizon: 2000
