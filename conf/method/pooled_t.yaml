# Two-sample t with the pooled variance.
pooled_t:
  _target_: simstudy.methods.classical.pooled_t
