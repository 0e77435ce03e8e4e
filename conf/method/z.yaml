# Estimate ± z·SE, with normal quantiles.
z:
  _target_: simstudy.methods.classical.z
