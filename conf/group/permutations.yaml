# S(d)
name: permutations
