"""A saved network as a material law: energy, stress and tangent, without torch."""
