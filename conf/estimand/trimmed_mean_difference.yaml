# Two groups: the first trimmed mean less the second.
_target_: simstudy.estimands.two_groups.trimmed_mean_difference
trim: 0.2
usual:
  population: [normal, lognormal]
  method: [t, percentile, bootstrap_t]
  analyze: [t, percentile, bca, bootstrap_t, permutation]
