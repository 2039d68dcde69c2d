# Train with no symmetry. The saved material is still the mean over the model's group.
name: none
