# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# The averaged wakes inside the full crossing, on squares that are large enough to hold them.
name: wakes

chevron:
  update: [frozen_shuffle, alternating_parallel]
  alpha: [0.03, 0.06, 0.08]
  M: [640, 1280, 2560]
  seeds: 4
  steps: 12000
