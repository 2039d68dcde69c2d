"""Input-convex networks on the minors of the signed singular values."""
