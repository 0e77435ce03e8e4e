# Percentile, from fitted values plus resampled residuals.
residual:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: residual
  rule: percentile
