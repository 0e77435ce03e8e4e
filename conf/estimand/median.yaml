# The median.
_target_: simstudy.estimands.order.Median
usual:
  population: [normal, lognormal]
  method: [t, percentile]
  analyze: [t, percentile, bca]
