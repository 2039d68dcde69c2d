# @package _global_
# The paper's Φ.
defaults:
  - /group: signed_permutations

model:
  _target_: envcompress.training.modules.SignedModule
