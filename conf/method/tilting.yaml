# Bootstrap tilting, by importance weights.
tilting:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: cases
  rule: tilting
