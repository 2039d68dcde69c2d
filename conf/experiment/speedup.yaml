# @package _global_
# The paper's recipe over networks, penalties and seeds, on a coarser grid: 36 jobs.
defaults:
  - paper
  - _self_

name: speedup
data:
  nodes: 20

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      architecture: small,paper,large
      loss: paper,heavy
      seed: 0,1,2
      model: ball,signed
