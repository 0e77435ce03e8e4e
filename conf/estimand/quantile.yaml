# The quantile at q.
_target_: simstudy.estimands.order.Quantile
q: 0.75
usual:
  population: [normal, lognormal]
  method: [percentile, bca]
  analyze: [percentile, bca]
