# The coefficient of variation, SD over mean.
_target_: simstudy.estimands.one_sample.CoefficientOfVariation
usual:
  population: [gamma, lognormal]
  method: [t, percentile, bootstrap_t]
  analyze: [t, percentile, bca, bootstrap_t]
