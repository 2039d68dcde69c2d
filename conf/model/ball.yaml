# @package _global_
# The paper's Υ.
defaults:
  - /group: permutations

model:
  _target_: envcompress.training.modules.BallModule
