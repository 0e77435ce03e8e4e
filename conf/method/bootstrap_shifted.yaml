# Studentised bootstrap test, from groups shifted to a common centre.
bootstrap_shifted:
  _target_: simstudy.methods.bootstrap.bootstrap_shifted
