# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# The Biham–Middleton–Levine model on a 144 × 89 torus: the velocity against the density, and the
# periodic states between free flow and the jam. Each species has the density rho.
name: rectangle

torus:
  update: alternating_parallel
  M: 89
  M_north: 144
  rho: [0.02, 0.06, 0.1, {start: 0.13, stop: 0.25, step: 0.01}, 0.27, 0.3, 0.35]
  on_jam: continue # A slow start can still end in a state that flows.
  warmup: 300000 # The periodic states take this long to form.
  steps: 20000
  seeds: 12
