# @package _global_
defaults:
  - override /model: signed
  - override /loss: paper  # the stress jumps at this envelope's kinks, so fit values alone

energy:
  _target_: envcompress.energies.ksd
  lam: 1.0
  alpha: 1.0
  box: [-1.5, 1.5]
