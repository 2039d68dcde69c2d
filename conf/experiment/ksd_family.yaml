# @package _global_
defaults:
  - override /energy: ksd

name: ksd_family
family:
  lam: [1.0, 2.0]
  alpha: [1.0, 2.0]
