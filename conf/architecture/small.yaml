defaults:
  - paper
  - _self_

widths: [8, 8]
