# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# A measurement of one's own: the headways at the exit. docs/own-measurements.md explains it.
name: headways

custom:
  function: headways.py:headways
  seconds: 1
  update: [frozen_shuffle, alternating_parallel]
  alpha: [0.02, 0.04, 0.06]
  M: 100
  steps: 5000
  seeds: 8
