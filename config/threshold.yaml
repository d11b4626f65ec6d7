# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# The jamming threshold α_c of two infinite streets under frozen shuffle. docs/experiments/jamming.md explains it.
name: threshold

custom:
  function: threshold.py:threshold
  seconds: {formula: 1 + M**3 / 500}
  M: [1, 2, 3, 4, 6, 8, 12, 16, 24, 32]
  seeds: 8
  precision: {alpha_c: 0.0003}
