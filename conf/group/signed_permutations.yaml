# Π(d)
name: signed_permutations
