"""Isotropic energies: the catalogue, and users' own."""

from envcompress.energies.catalogue import (
    biot,
    damage,
    double_well,
    ksd,
    neo_hooke,
    stretch_difference,
    stvk,
)
from envcompress.energies.energy import Energy
from envcompress.energies.formula import formula
from envcompress.energies.python import python

__all__ = [
    "Energy",
    "biot",
    "damage",
    "double_well",
    "formula",
    "ksd",
    "neo_hooke",
    "python",
    "stretch_difference",
    "stvk",
]
