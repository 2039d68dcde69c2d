"""The lattice of candidate phases."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from envcompress.arrays import Array
from envcompress.errors import InputError

MAX_NODES = {2: 5001, 3: 301}
"""By dimension, the most nodes on an axis. Such a lattice takes about 1 GB."""

_NODES_PER_CALL = 1 << 16


@dataclass(frozen=True)
class Lattice:
    """`linspace(-radius, radius, nodes)` on each axis. An odd count puts nodes on det = 0."""

    radius: float
    nodes: int

    def __post_init__(self) -> None:
        radius, nodes = self.radius, self.nodes
        if isinstance(radius, bool) or not isinstance(radius, Real) or not 0 < radius < math.inf:
            raise InputError(f"A lattice's radius must be a positive number, not {radius!r}.")
        if not isinstance(nodes, Integral) or nodes < 2:
            raise InputError(f"A lattice's nodes must be an integer of 2 or more, not {nodes!r}.")


def lattice_axis(lattice: Lattice, dim: int) -> Array:
    """The nodes of one axis, symmetric about zero to the last bit."""
    if lattice.nodes > MAX_NODES[dim]:
        raise InputError(
            f"A lattice in {dim}D can have {MAX_NODES[dim]} nodes on an axis, not {lattice.nodes}. "
            "For more accuracy, give tol in place of a lattice."
        )
    axis = np.linspace(-lattice.radius, lattice.radius, lattice.nodes)
    return (axis - axis[::-1]) / 2


def nodes_at(axis: Array, dim: int, indices: np.ndarray) -> Array:
    """The nodes with these flat indices. The first coordinate runs fastest."""
    return axis[np.array(np.unravel_index(indices, (len(axis),) * dim, order="F"))].T


def tabulate(function: Callable[[Array], Array], axis: Array, dim: int) -> Array:
    """The function on the lattice, as (lines, nodes): a line runs along the first coordinate."""
    values = np.empty(len(axis) ** dim)
    for start in range(0, len(values), _NODES_PER_CALL):
        indices = np.arange(start, min(start + _NODES_PER_CALL, len(values)))
        values[indices] = function(nodes_at(axis, dim, indices))
    return values.reshape(-1, len(axis))
