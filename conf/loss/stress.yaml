# The paper's penalties, and the envelope's gradients.
defaults:
  - paper
  - _self_

lambda_stress: 0.05
