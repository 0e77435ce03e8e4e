# Wild bootstrap test with HC4, resampling under the null.
wild_hc4_null:
  _target_: simstudy.methods.fixed_x.wild_hc4_null
