# Gamma: skewness 2/√shape.
gamma:
  _target_: simstudy.populations.single.gamma
  shape: 2.0
  scale: 1.0
