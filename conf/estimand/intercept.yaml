# Pairs: the least-squares intercept of y on x.
_target_: simstudy.estimands.regression.Intercept
usual:
  population: [homoscedastic, abs_x]
  method: [t, hc4, percentile, wild_hc4]
  analyze: [t, hc4, percentile, wild_hc4]
