# @package _global_
energy:
  _target_: envcompress.energies.stvk
  mu: 0.4
  lam: 0.4
  dim: 3
  det_constraint: true
  box: [0.4, 1.4]
