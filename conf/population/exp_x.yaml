# Pairs: Y = exp(zeta·X)·e.
exp_x:
  _target_: simstudy.populations.joint.exp_x
  x: normal
  e: normal
  zeta: 0.2
