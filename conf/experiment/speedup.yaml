# @package _global_
# The paper's recipe over networks, penalties and seeds: 36 jobs, which docs/paper.md times.
# To try it out in minutes, add data.nodes=20 trainer.max_epochs=20.
defaults:
  - paper
  - _self_

name: speedup

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 0,1,2
      architecture: shallow,small,paper
      loss: paper,heavy
      model: ball,signed
