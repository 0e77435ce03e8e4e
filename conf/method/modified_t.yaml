# Two-sample t with the larger group's SD for both groups.
modified_t:
  _target_: simstudy.methods.classical.modified_t
