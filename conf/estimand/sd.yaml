# The standard deviation.
_target_: simstudy.estimands.one_sample.StandardDeviation
usual:
  population: [normal, lognormal]
  method: [t, percentile, bootstrap_t]
  analyze: [t, percentile, bca, bootstrap_t]
