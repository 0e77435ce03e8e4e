# The wider of the percentile and bootstrap-t limits.
envelope:
  _target_: my_parts.envelope
