# Pairs: Y = X²·e.
x_squared:
  _target_: simstudy.populations.joint.x_squared
  x: normal
  e: normal
