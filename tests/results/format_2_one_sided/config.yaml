aim: null
estimand:
  mean: {}
population:
  normal: {mean: 0.0, sd: 1.0}
method:
  t: {}
truth: null
n: [9]
effect: [-0.2, 0.0, 0.5]
alpha: [0.05]
alternative: greater
reps: 4000
precision: null
resamples: 999
seed: 20240229
share: auto
keep: 100
