# Bias-corrected and accelerated percentile.
bca:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: cases
  rule: bca
