# Pairs: Y = X·e where X > 1, else e.
x_above_1:
  _target_: simstudy.populations.joint.x_above_1
  x: normal
  e: normal
