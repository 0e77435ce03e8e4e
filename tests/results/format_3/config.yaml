aim: null
estimand:
  mean: {}
population:
  shifted: {_target_: example.shifted}
method:
  t: {}
  z: {}
truth: 0
design:
  median_bias: [0, 5]
n: [9]
effect: [0.0]
alpha: [0.05]
alternative: two-sided
reps: 60
precision: null
resamples: 999
seed: 20240229
share: auto
keep: 20
