# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# Does the chevron survive side steps? The report's figure angle_against_rule answers. See docs/rules.md.
name: side_steps

chevron:
  update: [frozen_shuffle, alternating_parallel]
  alpha: 0.06
  M: 448 # large enough for the pattern to give an angle
  rule: [forward, side_step] # forward is the paper's rule, which q = 0 must reproduce
  rule_arguments:
    q: [0.0, 0.01, 0.03, 0.1, 0.3, 1.0] # the chance that a blocked particle tries a side step
  seeds: 4
  steps: 10000
