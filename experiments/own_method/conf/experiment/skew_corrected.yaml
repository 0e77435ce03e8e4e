# @package _global_
defaults:
  - override /estimand: mean
  - override /population: [lognormal, costs]
  - override /method: [t, bootstrap_t, johnson, envelope]

aim: Does a correction for skewness make the t interval as good as the bootstrap-t?
n: [20, 80]
reps: 1e4

claims:
  bootstrap_t_still_ahead:
    statement: At n=20 the bootstrap-t errs less often than the corrected t.
    at: {population: lognormal, n: 20}
    checks:
      - {measure: type1_error, at: {method: bootstrap_t}, minus: {method: johnson}, below: 0}
