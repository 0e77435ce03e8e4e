# The percentile interval reflected about the estimate.
basic:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: cases
  rule: basic
