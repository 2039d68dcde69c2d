"""The restricted program of each point: the phases found so far, and their plane and mixture."""

from typing import NamedTuple

import numpy as np

from envcompress.arrays import Array
from envcompress.envelope.centre import centre_plane
from envcompress.envelope.columns import fill_columns, height, reduce_costs
from envcompress.envelope.compiled import kernel
from envcompress.envelope.landscape import Chart
from envcompress.envelope.mixture import reduce_mixture
from envcompress.envelope.wells import find_wells

CAPACITY = 96
MAX_SEEDS = 48
_MAX_WELLS = 32
_WIDTH = CAPACITY + 24  # with the artificial and slack columns


class Pools(NamedTuple):
    """One pool for each point ν. Its first `sizes[n]` places are in use."""

    nu: Array
    sizes: np.ndarray
    points: Array
    costs: Array
    shares: Array  # the phases' weights on the central path
    leverage: Array
    planes: Array
    penalties: Array  # the cost of violating a constraint, which also bounds the plane's slopes


def empty_pools(nu: Array, planes: Array, penalties: Array) -> Pools:
    """Pools that hold no phase yet."""
    count, dim = nu.shape
    points, (costs, shares, leverage) = (
        np.zeros((count, CAPACITY, dim)),
        np.zeros((3, count, _WIDTH)),
    )
    return Pools(nu, np.zeros(count, np.int64), points, costs, shares, leverage, planes, penalties)


@kernel
def add_phases(pools: Pools, owners: np.ndarray, points: Array, costs: Array) -> None:
    """Add each finite phase to its owner's pool. Of two that nearly coincide, keep the lower."""
    nu, sizes, pool_points, pool_costs, _, leverage, planes, _ = pools
    for new in range(len(costs)):
        if not costs[new] < 1e100:
            continue
        n = owners[new]
        place = sizes[n]
        for j in range(sizes[n]):
            if leverage[n, j] == np.inf and _near(pool_points[n, j], points[new], 2e-5):
                place = j
        if place < sizes[n]:
            old = pool_costs[n, place] - height(planes[n], nu[n], pool_points[n, place])
            if old <= costs[new] - height(planes[n], nu[n], points[new]):
                continue
        elif place < CAPACITY:
            sizes[n] += 1
        else:
            place = 1
            for j in range(1, CAPACITY):
                if leverage[n, j] < leverage[n, place]:
                    place = j
        pool_costs[n, place], leverage[n, place] = costs[new], np.inf
        for k in range(nu.shape[1]):
            pool_points[n, place, k] = points[new, k]


@kernel
def propose(
    pools: Pools,
    active: np.ndarray,
    gaps: Array,
    thorough: np.ndarray,
    prune: bool,
    ball: bool,
    chart: Chart,
    owners: np.ndarray,
    seeds: Array,
    seed_costs: Array,
) -> int:
    """Centre each active pool's plane, and write the seeds from which to search below it.

    They are the phases that carry weight and the chart's wells. Return their number.
    """
    rows, dim = pools.planes.shape[1], pools.nu.shape[1]
    columns, cursors = np.empty((rows, _WIDTH)), chart.hulls.first.copy()
    wells, well_costs = np.empty((_MAX_WELLS, dim)), np.empty(_MAX_WELLS)
    owner = np.empty(1, np.int64)
    total = found = 0
    for n in active:
        nu, plane, points, costs = pools.nu[n], pools.planes[n], pools.points[n], pools.costs[n]
        owner[0], gap = n, float(gaps[n])
        # While nodes lie far below the plane they are good enough, and cost no evaluation.
        for remaining in range(8, -1, -1):
            count = _assemble(pools, n, ball, columns)
            centre_plane(columns, costs, count, gap, plane, pools.shares[n], pools.leverage[n])
            if prune:
                _prune(pools, n)
            found = find_wells(chart, cursors, plane, nu, thorough[n], wells, well_costs)
            depth = 0.0
            for j in range(found):
                low = well_costs[j] - height(plane, nu, wells[j])
                if low < 0:
                    add_phases(pools, owner, wells[j : j + 1], well_costs[j : j + 1])
                    depth = max(depth, -low * _most_weight(well_costs[j], plane[0], chart.floor))
            if depth < max(0.03, gap) or remaining == 0:
                break
        first, size = total, pools.sizes[n]
        spacing, least = (0.01, 1e-4) if thorough[n] else (0.05, 1e-2)
        for j in range(size + found):
            point, cost = (
                (points[j], costs[j]) if j < size else (wells[j - size], well_costs[j - size])
            )
            if j < size:  # A distant phase matters at a smaller weight.
                share = pools.shares[n, j] / _most_weight(cost, plane[0], chart.floor)
                if pools.leverage[n, j] == np.inf or share < least:
                    continue
            place = total
            for i in range(first, total):
                if _near(seeds[i], point, spacing if j < size else 2 * spacing):
                    place = i
            if place < total:
                low = seed_costs[place] - height(plane, nu, seeds[place])
                if low <= cost - height(plane, nu, point):
                    continue
            elif total - first < MAX_SEEDS - (_MAX_WELLS if j < size else 0):
                total += 1
            else:
                continue
            owners[place], seed_costs[place] = n, cost
            for k in range(dim):
                seeds[place, k] = point[k]
    return total


@kernel
def plane_depths(
    planes: Array, floor: float, owners: np.ndarray, lows: Array, costs: Array
) -> Array:
    """How far each plane must be lowered to bound the envelope, for all that the walkers found."""
    depths = np.zeros(len(planes))
    for w in range(len(owners)):
        n = owners[w]
        depths[n] = max(depths[n], -lows[w] * _most_weight(costs[w], planes[n, 0], floor))
    return depths


@kernel
def depths_among(planes: Array, nu: Array, floor: float, points: Array, costs: Array) -> Array:
    """The same for one list of phases, held against every plane."""
    depths = np.zeros(len(planes))
    for n in range(len(planes)):
        plane, centre = planes[n], nu[n]
        for j in range(len(costs)):
            depth = height(plane, centre, points[j]) - costs[j]
            if depth > 0:
                depths[n] = max(depths[n], depth * _most_weight(costs[j], plane[0], floor))
    return depths


@kernel
def _most_weight(cost: float, value: float, floor: float) -> float:
    """A generous bound on the weight that phases of this cost have in a mixture of that value."""
    return min(1.0, 4 * (1 + abs(value - floor)) / max(cost - floor, 1.0))


@kernel
def best_mixtures(
    pools: Pools, chosen: np.ndarray, gaps: Array, ball: bool, points: Array, weights: Array
) -> Array:
    """Write a nearly optimal mixture of each chosen pool. Return its cost, `inf` if infeasible."""
    rows, dim = pools.planes.shape[1], pools.nu.shape[1]
    columns, values = np.empty((rows, _WIDTH)), np.empty(len(chosen))
    x, reduced, members = np.empty(_WIDTH), np.empty(_WIDTH), np.empty(rows + 1, np.int64)
    for i in range(len(chosen)):
        n = chosen[i]
        plane, costs = pools.planes[n].copy(), pools.costs[n]
        count = _assemble(pools, n, ball, columns)
        centre_plane(columns, costs, count, gaps[n] / 10, plane, x, reduced)
        count -= 2 * (rows - 1)
        reduce_costs(reduced, columns, costs, count, plane)
        values[i] = 0.0 if reduce_mixture(columns, reduced, count, x, members) <= 1e-9 else np.inf
        for r in range(rows):
            member = members[r]
            is_phase = 0 <= member < pools.sizes[n]
            weights[i, r] = x[member] if is_phase else 0.0
            values[i] += x[member] * costs[member] if is_phase else 0.0
            for k in range(dim):
                points[i, r, k] = pools.points[n, member, k] if is_phase else pools.nu[n, k]
    return values


@kernel
def _assemble(pools: Pools, n: int, ball: bool, columns: Array) -> int:
    """Write pool n's columns, then Ball's slack columns, then the artificial ones. Count them."""
    nu, costs, count, rows = pools.nu[n], pools.costs[n], pools.sizes[n], len(columns)
    fill_columns(columns, pools.points[n], count, nu)
    # Every minor but the determinant may exceed that of ν. In centred coordinates a unit of excess
    # also shows in each row whose product contains that minor.
    for minor in range(1, rows - 1 if ball else 1):
        for row in range(rows):
            columns[row, count] = -1.0 if row & minor == minor else 0.0
            for k in range(len(nu)):
                if (row & ~minor) >> k & 1:
                    columns[row, count] *= -nu[k]
        costs[count] = 0.0
        count += 1
    for signed_row in range(2, 2 * rows):
        for row in range(rows):
            columns[row, count] = 0.0
        columns[signed_row // 2, count] = 1.0 if signed_row % 2 else -1.0
        costs[count] = pools.penalties[n]
        count += 1
    return count


@kernel
def _prune(pools: Pools, n: int) -> None:
    """Drop the phases that neither hold the plane nor carry weight. The first, ν itself, stays."""
    points, costs, shares, leverage = (
        pools.points[n],
        pools.costs[n],
        pools.shares[n],
        pools.leverage[n],
    )
    kept = 0
    for j in range(pools.sizes[n]):
        if j == 0 or not (leverage[j] < 1e-2 and shares[j] < 1e-3):
            costs[kept], shares[kept], leverage[kept] = costs[j], shares[j], leverage[j]
            for k in range(points.shape[1]):
                points[kept, k] = points[j, k]
            kept += 1
    pools.sizes[n] = kept


@kernel
def _near(a: Array, b: Array, distance: float) -> bool:
    """Whether each component differs by less than `distance`, relative to those above 1."""
    far = False
    for k in range(len(a)):
        far |= abs(a[k] - b[k]) > distance * max(1.0, abs(a[k]))
    return not far
