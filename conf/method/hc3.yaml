# Sandwich SE, with squared residuals over (1 − h)².
hc3:
  _target_: simstudy.methods.classical.sandwich
  correction: hc3
