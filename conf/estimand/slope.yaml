# Pairs: the least-squares slope of y on x.
_target_: simstudy.estimands.regression.Slope
usual:
  population: [homoscedastic, abs_x]
  method: [t, hc4, percentile, wild_hc4]
  analyze: [t, hc4, percentile, wild_hc4]
