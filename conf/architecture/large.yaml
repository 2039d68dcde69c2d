defaults:
  - paper
  - _self_

widths: [20, 20, 30]
