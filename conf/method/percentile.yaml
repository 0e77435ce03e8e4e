# Quantiles of the bootstrap replicates.
percentile:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: cases
  rule: percentile
