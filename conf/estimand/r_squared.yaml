# Pairs: the squared correlation.
_target_: simstudy.estimands.regression.RSquared
usual:
  population: [bivariate_normal]
  method: [percentile, permutation]
  analyze: [percentile, bca, permutation]
