# Sandwich SE, with squared residuals over 1 − h.
hc2:
  _target_: simstudy.methods.classical.sandwich
  correction: hc2
