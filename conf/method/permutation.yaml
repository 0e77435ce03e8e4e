# Permutation test of the estimate; exact where the arrangements are few.
permutation:
  _target_: simstudy.methods.permutation.permutation
  statistic: estimate
