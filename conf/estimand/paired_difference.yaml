# Pairs: the mean of x − y.
_target_: simstudy.estimands.one_sample.PairedDifference
usual:
  population: [bivariate_normal]
  method: [t, percentile, bootstrap_t, permutation]
  analyze: [t, percentile, bca, bootstrap_t, permutation]
