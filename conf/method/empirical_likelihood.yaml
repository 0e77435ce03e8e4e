# Owen's empirical likelihood for a mean.
empirical_likelihood:
  _target_: simstudy.methods.tilting.empirical_likelihood
