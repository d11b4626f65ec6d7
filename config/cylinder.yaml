# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# 1 − v_N against the eastbound current on a cylinder. docs/experiments/cylinder.md explains it.
name: cylinder

custom:
  function: cylinder.py:delay
  seconds: 0.3
  update: [frozen_shuffle, alternating_parallel]
  alpha: [0.015, 0.03, 0.045, 0.06]
  rho_north: [0.03, 0.06]
  M: 64
  M_north: 256
  steps: 10000
  seeds: 8
