# Percentile, with Gaussian noise added to each draw.
smoothed_percentile:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: smoothed
  rule: percentile
