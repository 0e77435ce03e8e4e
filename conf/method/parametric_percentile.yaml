# Percentile, with draws from a fitted normal, lognormal, exponential or gamma.
parametric_percentile:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: parametric
  rule: percentile
  family: normal
