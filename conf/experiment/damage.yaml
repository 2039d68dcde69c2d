# @package _global_
defaults:
  - override /energy: damage

name: damage
family:
  history: [0.0, 2.0]
