# @package _global_
optimizer:
  _target_: envcompress.training.levenberg_marquardt.LevenbergMarquardt
  lr: 0.35         # the share of each Gauss–Newton step that is taken
  damping: 1.0e-4  # at the start
  warm_up: 300     # small Adam steps before the first epoch
  memory: 0.5      # the share of earlier steps in JᵀJ

batches:
  size: 1024
  per_epoch: 25
  validation_points: 16384
patience: 12
trainer:
  max_epochs: 16
