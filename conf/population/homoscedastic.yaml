# Pairs: Y = e.
homoscedastic:
  _target_: simstudy.populations.joint.homoscedastic
  x: normal
  e: normal
