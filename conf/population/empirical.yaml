# Your own data, drawn with replacement: population.empirical.file=data.csv.
empirical:
  _target_: simstudy.populations.empirical.empirical
