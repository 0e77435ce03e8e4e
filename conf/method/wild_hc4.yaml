# Wild bootstrap-t with the HC4 standard error.
wild_hc4:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: wild_hc4
  rule: bootstrap_t
