# Standard normal, but for a fraction with a larger SD.
contaminated_normal:
  _target_: simstudy.populations.single.contaminated_normal
  fraction: 0.1
  sd: 10.0
