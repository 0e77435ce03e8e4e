# Percentile, widened for small samples.
expanded_percentile:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: cases
  rule: expanded_percentile
