"""A saved network as a material law: energy, stress and tangent, without torch."""

from envcompress.material.material import Material, load

__all__ = ["Material", "load"]
