# Two groups: the first median less the second.
_target_: simstudy.estimands.two_groups.median_difference
usual:
  population: [normal, lognormal]
  method: [t, percentile]
  analyze: [t, percentile, permutation]
