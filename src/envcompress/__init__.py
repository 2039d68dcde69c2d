"""Polyconvex envelopes of isotropic energies, compressed into material laws."""
