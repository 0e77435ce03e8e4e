# Permutation test of the studentised estimate.
permutation_t:
  _target_: simstudy.methods.permutation.permutation
  statistic: t
