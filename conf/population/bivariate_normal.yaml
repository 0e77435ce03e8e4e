# Pairs: standard normal, with correlation rho.
bivariate_normal:
  _target_: simstudy.populations.joint.bivariate_normal
  rho: 0.0
