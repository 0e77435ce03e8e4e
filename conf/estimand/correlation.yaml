# Pairs: Pearson's correlation.
_target_: simstudy.estimands.regression.Correlation
usual:
  population: [bivariate_normal, abs_x]
  method: [t, fisher_z, hc4, percentile]
  analyze: [t, fisher_z, percentile, bca, permutation]
