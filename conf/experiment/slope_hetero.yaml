# @package _global_
defaults:
  - override /estimand: slope
  - override /population: [homoscedastic, abs_x, x_above_1]
  - override /method: [t, hc4, percentile, modified_percentile, residual, wild_hc4]

aim: Which intervals for a slope keep their level when the spread of Y depends on X?
n: [20, 50, 100, 250, 400]
effect: [0, 0.3]
reps: 20000

claims:
  percentile_slope_needs_250:
    statement: With Y = |X|e, the percentile interval for a slope errs too often at n=20, and is sound by n=250.
    source: A
    at: {population: abs_x, method: percentile, effect: 0}
    checks:
      - {measure: type1_error, at: {n: 20}, above: 0.075}
      - {measure: type1_error, at: {n: 250}, between: [0.025, 0.075]}
