# Fisher's transformation of a correlation.
fisher_z:
  _target_: simstudy.methods.classical.fisher_z
