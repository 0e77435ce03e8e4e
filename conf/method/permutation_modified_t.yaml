# Permutation test of the modified t.
permutation_modified_t:
  _target_: simstudy.methods.permutation.permutation
  statistic: modified_t
