# Exponential: skewness 2.
exponential:
  _target_: simstudy.populations.single.exponential
  scale: 1.0
