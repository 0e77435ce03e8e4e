# Two groups: the first variance over the second.
_target_: simstudy.estimands.two_groups.variance_ratio
usual:
  population: [normal, exponential]
  method: [f_test, percentile, permutation]
  analyze: [f_test, percentile, bca, permutation]
