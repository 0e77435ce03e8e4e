# Two groups: the first mean over the second; relative risk, on 0/1 data.
_target_: simstudy.estimands.two_groups.mean_ratio
usual:
  population: [gamma, lognormal]
  method: [t, percentile, bootstrap_t]
  analyze: [t, percentile, bca, bootstrap_t, permutation]
