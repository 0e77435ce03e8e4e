# The F interval and test for a ratio of variances.
f_test:
  _target_: simstudy.methods.classical.f_test
