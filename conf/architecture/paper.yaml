# 7-10-10-20-1: 648 weights in 3D.
widths: [10, 10, 20]
beta: 20.0   # the sharpness of the softplus
features: 6  # of a family's parameters; a single material has none
