# Estimate ± t·SE: Student's, Welch's, Yuen's, paired, or the conventional one for a line.
t:
  _target_: simstudy.methods.classical.t
