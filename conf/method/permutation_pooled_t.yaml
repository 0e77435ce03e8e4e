# Permutation test of the pooled t.
permutation_pooled_t:
  _target_: simstudy.methods.permutation.permutation
  statistic: pooled_t
