"""A search without derivatives, for walkers that met a kink or a wall of the user's own."""

from functools import cache

import numpy as np

from envcompress.arrays import Array
from envcompress.envelope.columns import heights
from envcompress.envelope.descent import Walkers
from envcompress.envelope.landscape import Landscape

_GENERATIONS = 120


def sample_downhill(landscape: Landscape, walkers: Walkers, active: np.ndarray) -> None:
    """Move the active walkers downhill by an evolution strategy.

    Each draws a Gaussian cloud, whose covariance learns from the best draws, and so stretches
    along the crease or the wall that stopped Newton's method.
    """
    dim = walkers.points.shape[1]
    centres = walkers.points[active]
    sizes = 0.03 * np.maximum(np.abs(centres).max(axis=1), 1.0)
    covariances = sizes[:, None, None] ** 2 * np.eye(dim)
    for draws in _draws(dim):
        if not len(active):
            return
        cloud = centres[:, None] + draws @ np.linalg.cholesky(covariances).swapaxes(1, 2)
        if landscape.ball:
            cloud = np.maximum(cloud, 0.0)
        cloud[:, 0] = walkers.points[active]
        costs = landscape(cloud)
        lows = costs - heights(walkers.planes[active], walkers.nu[active], cloud)
        rows, elite = np.arange(len(active)), np.argsort(lows, axis=1)[:, : len(draws) // 4]
        best = rows, elite[:, 0]
        walkers.points[active], walkers.costs[active] = cloud[best], costs[best]
        walkers.lows[active] = lows[best]

        elite_lows = lows[rows[:, None], elite]
        moves = cloud[rows[:, None], elite] - centres[:, None]
        moves = np.where(
            np.isfinite(elite_lows)[..., None], moves, (cloud[best] - centres)[:, None]
        )
        shift = moves.mean(axis=1)
        # The shift counts extra, or the cloud would shrink faster than it travels down a slope.
        covariances = 0.5 * covariances + 0.5 * moves.swapaxes(1, 2) @ moves / elite.shape[1]
        covariances += 0.5 * shift[:, :, None] * shift[:, None]
        covariances += 1e-13 * np.trace(covariances, axis1=1, axis2=2)[:, None, None] * np.eye(dim)
        centres = centres + shift

        low, spread = elite_lows[:, 0], elite_lows[:, -1] - elite_lows[:, 0]
        going = spread > 0.3 * walkers.resolutions[active] + np.maximum(0.01 * low, -0.03 * low)
        active, centres, covariances = active[going], centres[going], covariances[going]


@cache
def _draws(dim: int) -> Array:
    """The same for every walker, so that no result depends on which others are in its batch."""
    return np.random.default_rng(0).standard_normal((_GENERATIONS, 12 * dim, dim))
