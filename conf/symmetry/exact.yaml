# The output is the mean over the group.
exact: true
