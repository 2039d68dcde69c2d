"""Column generation inside one landscape's fence, for a batch of points in step.

Each round centres a plane below the phases found so far, searches for phases below that plane,
and adds them. The plane, lowered by the depth of the lowest, bounds the envelope from below. The
best mixture of the pool bounds it from above. A point is done when the two bounds meet.
"""

import itertools
from typing import NamedTuple

import numpy as np

from envcompress import groups
from envcompress.arrays import Array
from envcompress.envelope.descent import SETTLED, STUCK, Walkers, descend
from envcompress.envelope.landscape import Landscape
from envcompress.envelope.pool import (
    CAPACITY,
    MAX_SEEDS,
    Pools,
    add_phases,
    best_mixtures,
    empty_pools,
    plane_depths,
    propose,
)
from envcompress.envelope.sampling import sample_downhill

_MAX_ROUNDS = 200
_CAUTION = 0.05  # how far short of the optimum a plane stays, as a share of the last depth
_REVIEW = 10  # rounds between two looks at a mixture that has not converged
_FOLLOWERS = 16  # points to each pilot, which is solved first


class Bounds(NamedTuple):
    """For each point, bounds on the fenced envelope, with the plane and mixture that give them."""

    lower: Array
    upper: Array
    planes: Array
    points: Array
    weights: Array


def generate_columns(
    landscape: Landscape, nu: Array, tol: float, penalty: float | None = None
) -> Bounds:
    """Close the bounds to within `tol`, or as far as the fence makes worthwhile.

    With a `penalty`, mixtures may violate the constraints at that cost, and a point is also done
    once its lower bound exceeds `tol`.
    """
    count, dim = nu.shape
    pools = _starting_pools(landscape, nu, penalty)
    bounds = Bounds(
        np.full(count, -np.inf),
        np.full(count, np.inf),
        pools.planes,
        np.zeros((count, 2**dim, dim)),
        np.zeros((count, 2**dim)),
    )
    everyone = np.arange(count)
    pilots = everyone if count < 4 * _FOLLOWERS else np.arange(_FOLLOWERS // 2, count, _FOLLOWERS)
    followers = np.setdiff1d(everyone, pilots)
    _close_bounds(landscape, pools, bounds, pilots, tol, penalty is not None)
    _inherit_phases(pools, pilots, followers)
    _close_bounds(landscape, pools, bounds, followers, tol, penalty is not None)
    stubborn = followers[np.isinf(bounds.lower[followers])]
    if 0 < len(stubborn) < _FOLLOWERS:  # A fresh start takes another path.
        second = generate_columns(landscape, nu[stubborn], tol, penalty)
        for field, replacement in zip(bounds, second, strict=True):
            field[stubborn] = replacement
    return bounds


def _close_bounds(
    landscape: Landscape,
    pools: Pools,
    bounds: Bounds,
    active: np.ndarray,
    tol: float,
    separating: bool,
) -> None:
    """Run rounds for the active points. One that does not converge keeps the lower bound −∞."""
    count, values = len(pools.nu), pools.planes[:, 0]
    depths, goals, thorough = np.full(count, 0.1), np.full(count, tol), np.zeros(count, bool)
    gaps = depths
    for round_ in range(1, _MAX_ROUNDS + 1):
        if not len(active):
            return
        # Forgetting phases and relaxing the gap are quick, but could go round in circles.
        early = round_ <= _REVIEW
        ceiling = _CAUTION * (1 + np.abs(values)) if early else gaps
        gaps = np.maximum(np.minimum(_CAUTION * depths, ceiling), 0.1 * goals)
        depths = _search(landscape, pools, active, gaps, goals, thorough, early)
        lower = values - depths

        # The mixture is also taken now and then on the way, to see if it leans on the fence.
        close = active[(thorough & (depths <= goals))[active] | (round_ % _REVIEW == 0)]
        points, weights = bounds.points[close], bounds.weights[close]
        upper = best_mixtures(pools, close, gaps, landscape.ball, points, weights)
        bounds.upper[close], bounds.points[close], bounds.weights[close] = upper, points, weights
        goals[close] = np.maximum(tol, 0.03 * landscape.leaning(points, weights))
        goals[close] += 1e-11 * np.abs(values[close])

        done = np.zeros(count, bool)
        done[close] = thorough[close] & (np.abs(upper - lower[close]) <= goals[close])
        if separating:
            done[active] |= (thorough & (lower > tol))[active]
        else:
            pressed = np.abs(pools.planes[close, 1:]).max(axis=1) > 0.5 * pools.penalties[close]
            pools.penalties[close[pressed & (np.isinf(upper) | (depths <= goals)[close])]] *= 30
        bounds.lower[done] = lower[done]
        active = active[~done[active]]
        thorough = (depths <= 4 * goals) | ((round_ + 1) % _REVIEW == 0)


def _inherit_phases(pools: Pools, pilots: np.ndarray, followers: np.ndarray) -> None:
    """Give each follower the phases of the nearest pilot, which spares it the first rounds."""
    distances = np.abs(pools.nu[followers, None] - pools.nu[pilots]).sum(axis=-1)
    nearest = pilots[distances.argmin(axis=1)]
    rows, places = np.nonzero(np.arange(CAPACITY) < pools.sizes[nearest, None])
    source = nearest[rows], places
    add_phases(pools, followers[rows], pools.points[source], pools.costs[source])


def _starting_pools(landscape: Landscape, nu: Array, penalty: float | None) -> Pools:
    """ν, its nearest neighbours along each axis, the corners of two boxes, and its images."""
    count, dim = nu.shape
    size = np.abs(nu) if landscape.one_sided else np.maximum(np.abs(nu), 1.0)
    size = np.where(size > 0, size, 1.0)
    corners = np.array(list(itertools.product((-0.4, 0.4), repeat=dim)))
    offsets = np.concatenate([np.zeros((1, dim)), 1e-2 * np.eye(dim), -1e-2 * np.eye(dim), corners])
    wide = 5 * corners * np.maximum(nu[:, -1:, None] / 1.5, 1.0)
    points = np.concatenate([nu[:, None] + size[:, None] * offsets, wide], axis=1)
    if landscape.ball:
        points = np.maximum(points, 0.0)
    else:
        images = groups.orbit(groups.sign_flips(dim)[1:], nu).swapaxes(0, 1)
        points = np.concatenate([points, images], axis=1)
    costs = landscape(points)
    planes = np.zeros((count, 2**dim))
    planes[:, 0] = np.where(np.isfinite(costs[:, 0]), costs[:, 0], 0.0)
    penalties = 1e4 * (1 + np.abs(planes[:, 0])) if penalty is None else np.full(count, penalty)
    pools = empty_pools(nu, planes, penalties)
    owners = np.repeat(np.arange(count), points.shape[1])
    add_phases(pools, owners, np.ascontiguousarray(points.reshape(-1, dim)), costs.ravel())
    return pools


def _search(
    landscape: Landscape,
    pools: Pools,
    active: np.ndarray,
    gaps: Array,
    goals: Array,
    thorough: np.ndarray,
    prune: bool,
) -> Array:
    """One round. Return how far below each plane the lowest phase found lies."""
    room = MAX_SEEDS * len(active)
    owners, costs = np.empty(room, np.int64), np.empty(room)
    seeds = np.empty((room, pools.nu.shape[1]))
    count = propose(
        pools, active, gaps, thorough, prune, landscape.ball, landscape.chart, owners, seeds, costs
    )
    owners = owners[:count]
    walkers = Walkers(
        pools.nu[owners],
        pools.planes[owners],
        0.05 * goals[owners],
        seeds[:count],
        costs[:count],
        np.empty(count),
    )
    status = descend(landscape, walkers)
    unsure = thorough[owners] & (status != SETTLED) & (walkers.lows > -goals[owners])
    sample_downhill(landscape, walkers, np.flatnonzero((status == STUCK) | unsure))
    add_phases(pools, owners, walkers.points, walkers.costs)
    # Far phases have large costs, whose last digits are round-off.
    lows = walkers.lows + 1e-12 * np.abs(walkers.costs)
    return plane_depths(pools.planes, landscape.chart.floor, owners, lows, walkers.costs)
