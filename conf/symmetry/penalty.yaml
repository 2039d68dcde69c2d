# The paper's: loss.lambda_sym penalises the differences over the group.
exact: false
