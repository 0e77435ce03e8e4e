# Tukey's g-and-h: g sets the skewness and h the tails.
g_and_h:
  _target_: simstudy.populations.single.g_and_h
  g: 0.5
  h: 0.0
