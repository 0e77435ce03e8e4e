# Bootstrap-t: quantiles of the studentised replicates, with equal tails.
bootstrap_t:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: cases
  rule: bootstrap_t
