# Percentile, less the bootstrap bias.
shifted_percentile:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: cases
  rule: shifted_percentile
