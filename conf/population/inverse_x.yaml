# Pairs: Y = (1 + 2/(|X| + 1))·e.
inverse_x:
  _target_: simstudy.populations.joint.inverse_x
  x: normal
  e: normal
