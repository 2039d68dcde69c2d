"""The edge of `phases`, where the envelope ends.

A mixture on the edge has no room to spread. So the envelope may touch the energy there and fall
below it just inside, and the energy's slope is then not the envelope's.
"""

import numpy as np

from envcompress.arrays import Array, Mask

_INWARDS = 0.995  # the factor on the log-strains of a point that leaves the edge


def on_the_edge(nu: Array, phases: tuple[float, float] | None) -> Mask:
    """Which rows of ν have a stretch within 0.1% of an end of `phases`."""
    if phases is None:
        return np.zeros(len(nu), dtype=bool)
    return np.asarray(np.isclose(np.abs(nu)[..., None], phases, rtol=1e-3).any(axis=(1, 2)))


def off_the_edge(nu: Array, phases: tuple[float, float] | None) -> Array:
    """The rows of ν, with those on the edge moved just inside. That keeps det = 1."""
    if phases is None:
        return nu
    low, high = phases
    centre = 1.0 if low < 1 < high else (low + high) / 2
    inside = np.sign(nu) * centre * np.abs(nu / centre) ** _INWARDS
    return np.where(on_the_edge(nu, phases)[:, None], inside, nu)
