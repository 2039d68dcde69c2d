# @package _global_
defaults:
  - override /model: signed
  - override /loss: paper  # the stress jumps at this envelope's kinks, so fit values alone

energy:
  _target_: envcompress.energies.stretch_difference
  box: [0.4, 1.4]
