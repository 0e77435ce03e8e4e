# Two groups, each from a population of its own.
two_groups:
  _target_: simstudy.populations.joint.two_groups
  first: normal
  second: lognormal
