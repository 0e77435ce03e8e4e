# t interval with the bootstrap SE.
t_boot_se:
  _target_: simstudy.methods.bootstrap.bootstrap
  scheme: cases
  rule: t_boot_se
