# Beta-binomial: small counts with many ties.
tied:
  _target_: simstudy.populations.single.tied
  trials: 10
  a: 1.0
  b: 9.0
