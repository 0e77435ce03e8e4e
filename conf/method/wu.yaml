# Percentile, from Wu's scheme: each residual times a drawn standardised one.
wu:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: wu
  rule: percentile
