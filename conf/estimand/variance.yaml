# The variance.
_target_: simstudy.estimands.one_sample.Variance
usual:
  population: [normal, lognormal]
  method: [t, percentile, bootstrap_t]
  analyze: [t, percentile, bca, bootstrap_t]
