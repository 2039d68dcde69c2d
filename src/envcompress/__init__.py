"""Polyconvex envelopes of isotropic energies, compressed into material laws."""

from envcompress import energies
from envcompress.energies import Energy
