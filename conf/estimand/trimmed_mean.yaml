# The mean after cutting a share `trim` from each end.
_target_: simstudy.estimands.order.TrimmedMean
trim: 0.2
usual:
  population: [normal, lognormal]
  method: [t, percentile, bootstrap_t]
  analyze: [t, percentile, bca, bootstrap_t]
