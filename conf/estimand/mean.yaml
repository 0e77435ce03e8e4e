# The mean; a proportion, on 0/1 data.
_target_: simstudy.estimands.one_sample.Mean
usual:
  population: [normal, lognormal]
  method: [t, percentile, bootstrap_t]
  analyze: [t, percentile, bca, bootstrap_t]
