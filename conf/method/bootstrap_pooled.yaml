# Bootstrap test that two groups are alike, from the pooled sample.
bootstrap_pooled:
  _target_: simstudy.methods.permutation.bootstrap_pooled
