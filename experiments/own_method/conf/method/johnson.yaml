# The t interval with Johnson's correction for skewness.
johnson:
  _target_: my_parts.johnson
