# @package _global_
energy:
  _target_: envcompress.energies.neo_hooke
  mu: 0.5
  lam: 1.0
  dim: 3
  box: [0.4, 1.4]
