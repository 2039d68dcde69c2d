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

__all__ = [
    "Energy",
    "biot",
    "damage",
    "double_well",
    "ksd",
    "neo_hooke",
    "stretch_difference",
    "stvk",
]
