# Two groups: the first mean less the second.
_target_: simstudy.estimands.two_groups.mean_difference
usual:
  population: [normal, lognormal]
  method: [t, percentile, bootstrap_t, permutation]
  analyze: [t, percentile, bca, bootstrap_t, permutation]
