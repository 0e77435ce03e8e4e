# Sandwich SE, with squared residuals as they are.
hc0:
  _target_: simstudy.methods.classical.sandwich
  correction: hc0
