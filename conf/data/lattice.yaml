# The envelope, computed on a grid over the box.
source: lattice
box: ${energy.box}
nodes: null    # on each axis; null: 75 in 3D and 250 in 2D
tol: 1.0e-5
lattice: null  # {radius: 2, nodes: 65} gives the paper's discrete envelope

# A family takes this many values of its parameters, and for each a sample of the grid.
members: 96
points_per_member: 600
