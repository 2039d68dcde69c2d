# @package _global_
defaults:
  - override /energy: stvk

name: stvk_family
family:
  lam: [0.1, 1.0]
