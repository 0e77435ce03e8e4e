# Two groups of one shape, the first sd_ratio times as spread.
unequal_spread:
  _target_: simstudy.populations.joint.unequal_spread
  base: normal
  sd_ratio: 4.0
