# Percentile, from fitted values plus residuals with random signs.
wild:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: wild
  rule: percentile
