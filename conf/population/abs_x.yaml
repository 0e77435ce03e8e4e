# Pairs: Y = |X|·e.
abs_x:
  _target_: simstudy.populations.joint.abs_x
  x: normal
  e: normal
