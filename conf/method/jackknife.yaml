# t interval with the jackknife SE.
jackknife:
  _target_: simstudy.methods.classical.jackknife
