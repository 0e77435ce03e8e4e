# Lognormal amounts, with a share of zeros.
costs:
  _target_: my_parts.costs
  zeros: 0.3
