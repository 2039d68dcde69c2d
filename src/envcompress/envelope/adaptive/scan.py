"""The coarse scan: the cost on a graded grid, and how much lower it may be between the nodes.

The cost is the same throughout an orbit of Π(d), so only nodes with |ν₁| ≤ ν₂ ≤ ν₃ are
priced. The grid has one more node on every side, for them to be compared with.
"""

import itertools
from collections.abc import Callable

import numpy as np

from envcompress import groups
from envcompress.arrays import Array
from envcompress.envelope.adaptive.domain import restricted
from envcompress.envelope.adaptive.pricing import Scan
from envcompress.envelope.adaptive.records import Domain, Function
from envcompress.envelope.adaptive.wells import Wells, neighbourhood_minimum

# By the number of coordinates. Either way the scan has some thousands of nodes to price.
_SPACING = {1: 1 / 24, 2: 1 / 18, 3: 1 / 6}
_FEWEST_CELLS = 8  # across a narrow range of phases
_ZOOMED_RADIUS = 8.0  # of the grid near rest, before it is shrunk
# No plane rises to such a cost. A steep law levels off up there, so as not to overflow, and each
# node of that plateau would start a search.
_OUT_OF_REACH = 1e100

_Grid = tuple[Array, Array, Array, np.ndarray]
"""The nodes, their costs, how much lower the cost may be near each, and which are priced."""


def coarse_scan(cost: Function, domain: Domain, wells: list[Wells]) -> Scan:
    """The scan of a bounded domain, with each list of narrow wells as a layer of its own."""
    build = _logarithmic_grid if domain.logarithmic else _linear_grid
    grids = [build(cost, domain)]
    if domain.zoom < 1:
        grids.append(_grid_near_rest(build, cost, domain))
    points, costs, margins, priced = _stacked(grids)
    priced = priced & (costs < _OUT_OF_REACH)
    layered = domain.logarithmic and not domain.incompressible
    sizes = list(priced.reshape(len(priced) if layered else 1, -1).sum(axis=1))
    steps = np.array(list(itertools.product((0, -1, 1), repeat=costs.ndim))[1:])
    # Those along the axes come first, since one of them is nearly always lower.
    steps = steps[np.lexsort([np.abs(steps).sum(axis=1), layered & (steps[:, 0] != 0)])]
    neighbours = steps @ (np.array(costs.strides) // costs.itemsize)

    places = [np.flatnonzero(priced)]
    nodes = [(points[priced], costs[priced], margins[priced])]
    for centres, depths in wells:
        own = restricted(cost, domain, centres)
        kept = own < _OUT_OF_REACH
        nodes.append((centres[kept], own[kept], depths[kept]))
        places.append(np.full(kept.sum(), -1))
        sizes += [0, kept.sum()]
    node_points, node_costs, node_margins = map(np.concatenate, zip(*nodes, strict=True))

    group = (groups.permutations if domain.ball else groups.signed_permutations)(domain.dim)
    padding = (0, 3 - domain.dim)
    return Scan(
        nodes=np.ascontiguousarray(_rows(node_points, node_costs).T),
        margins=node_margins,
        layers=np.cumsum([0, 0, *sizes, 0]),
        places=np.concatenate(places),
        grid=_rows(points.reshape(-1, domain.dim), costs.ravel()),
        neighbours=neighbours,
        within_layer=3 ** (costs.ndim - 1 if layered else costs.ndim) - 1,
        symmetries=np.pad(group, ((0, 0), padding, padding)),
        floor=float(node_costs.min(initial=0.0)),
        spacing=_spacing(domain),
    )


def _grid_near_rest(
    build: Callable[[Function, Domain], _Grid], cost: Function, domain: Domain
) -> _Grid:
    """The usual grid, with its strains shrunk by the domain's zoom."""

    def shrunk(nu: Array) -> Array:
        return np.abs(nu) ** domain.zoom if domain.logarithmic else 1 + domain.zoom * (nu - 1)

    def magnified_cost(nu: Array) -> Array:
        return restricted(cost, domain, shrunk(nu)) / domain.zoom**2

    usual = domain._replace(low=0.0, high=_ZOOMED_RADIUS, one_sided=True)
    points, costs, margins, priced = build(magnified_cost, usual)
    return shrunk(points), costs * domain.zoom**2, margins * domain.zoom**2, priced


def _stacked(grids: list[_Grid]) -> _Grid:
    """One grid after another along the first axis, filled up with nodes that are never priced."""
    shape = np.max([costs.shape for _, costs, _, _ in grids], axis=0)

    def filled(field: np.ndarray, value: float) -> np.ndarray:
        widths = [(0, 0)] * field.ndim
        for axis in range(1, len(shape)):
            widths[axis] = (0, shape[axis] - field.shape[axis])
        return np.pad(field, widths, constant_values=value)

    points, costs, margins, priced = (
        np.concatenate([filled(grid[k], value) for grid in grids])
        for k, value in enumerate((1.0, np.inf, 0.0, False))
    )
    return points, costs, margins, priced


def _spacing(domain: Domain) -> float:
    """Of the finest cells, in stretches or in their logarithms."""
    usual = _SPACING[domain.freedoms]
    if not domain.logarithmic:
        return min(usual, (domain.high - domain.low) / _FEWEST_CELLS)
    return min(0.8 * usual, np.log(domain.high / max(domain.low, 1e-3)) / _FEWEST_CELLS)


def _rows(points: Array, costs: Array) -> Array:
    """(ν₁, ν₂, ν₃, det, cost), with ν₃ = 0 in 2D."""
    padded = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    return np.column_stack([padded, points.prod(axis=1), costs])


def _linear_grid(cost: Function, domain: Domain) -> _Grid:
    """Even in each stretch up to 1.5, then ever coarser. One more node sits beside zero."""
    spacing = _spacing(domain)
    half = _graded(
        domain.high,
        lambda x: spacing * max(1, min((x / 1.5) ** 1.7, (3.3 if x < 100 else 12) * x)),
    )
    half = np.r_[half[0], spacing / 5, half[1:], 2 * domain.high]
    axis = np.r_[-half[1], half]
    axes = [axis if domain.one_sided else np.r_[-half[:0:-1], half], *[axis] * (domain.dim - 1)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    costs = restricted(cost, domain, points)
    ordered = (np.diff(np.abs(points)) >= 0).all(axis=-1) & (points[..., 1:] >= 0).all(axis=-1)
    ordered &= (points[..., 0] >= 0) | (not domain.one_sided)
    margins = np.sum([_dips(costs, k, axis, smooth_at=0.0) for k, axis in enumerate(axes)], axis=0)
    return points, costs, _capped(margins, costs), ordered & np.isfinite(costs)


def _logarithmic_grid(cost: Function, domain: Domain) -> _Grid:
    """Layers of one volume, dense near det = 1, and in each the ratios of successive stretches."""
    dim, top = domain.dim, np.log(domain.high)
    bottom = np.log(domain.low or min(domain.high**-2, domain.high / 1e3))
    spacing = _spacing(domain)
    gaps = _graded(top - bottom, lambda x: spacing * (1 + x))
    gaps = np.r_[-spacing, gaps, 2 * gaps[-1]]
    means = np.zeros(1)
    if not domain.incompressible:
        half = _graded(max(top, -bottom), lambda x: min(0.02 + 0.6 * x, spacing * (1 + 1.5 * x)))
        means = np.unique(np.clip(np.r_[-half, half], bottom, top))
        means = np.r_[means[0] - 1, means, means[-1] + 1]

    def shapes(axis: Array) -> tuple[Array, Array]:
        """The isochoric log-stretches, and the share of them that fits at each volume."""
        logs = np.stack(np.meshgrid([0.0], *[axis] * (dim - 1), indexing="ij"), -1).cumsum(-1)
        logs -= logs.mean(axis=-1, keepdims=True)
        above, below = (
            np.expand_dims(x, tuple(range(1, dim))) for x in (top - means, means - bottom)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return logs, np.fmin(1, np.fmin(above / logs.max(-1), below / np.abs(logs.min(-1))))

    # The first nodes beyond the boundary are drawn back onto it.
    logs, share = shapes(gaps)
    wanted = shapes(np.r_[0, 0, gaps[1:-1]])[1] == 1
    points = np.exp(
        np.expand_dims(means, tuple(range(1, dim + 1))) + share.clip(0)[..., None] * logs
    )
    if not domain.one_sided:
        points = np.concatenate([points[::-1] * np.r_[-1, np.ones(dim - 1)], points])
        wanted, means = (
            np.concatenate([wanted[::-1], wanted]),
            np.r_[2 * means[0] - 1 - means[::-1], means],
        )
    costs = restricted(cost, domain, points)

    # A plane is curved in these coordinates, by about as much as the cost slopes.
    margins = np.sum([_dips(costs, k, gaps, bending=1.0) for k in range(1, dim)], axis=0)
    if not (domain.incompressible or domain.stiff):  # The rest is common to a layer: see `pricing`.
        margins += np.minimum(_dips(costs, 0, means, bending=1.0), 3 * margins)
    margins, costs = _capped(margins, costs), np.where(wanted, costs, np.inf)
    priced = np.zeros(costs.shape, bool)
    inner = (slice(None) if domain.incompressible else slice(1, -1), *[slice(1, -1)] * (dim - 1))
    priced[inner] = np.isfinite(costs[inner])
    if domain.incompressible:
        return points[0], costs[0], margins[0], priced[0]
    return points, costs, margins, priced


def _graded(end: float, step: Callable[[float], float]) -> Array:
    """Nodes from 0 to `end`, each a `step` beyond the last."""
    nodes = [0.0]
    while nodes[-1] + 1.3 * step(nodes[-1]) < end:
        nodes.append(nodes[-1] + step(nodes[-1]))
    return np.array([*nodes, end])


def _dips(
    costs: Array, k: int, axis: Array, bending: float = 0.0, smooth_at: float = np.nan
) -> Array:
    """Twice the most that a parabola through a node and its neighbours along axis k dips.

    A plane in the minors is straight along each stretch, so the same dip serves for every plane.
    Beside an infinite node the cost may go on falling, unless the wall is at `smooth_at`.
    """
    lines, dips = np.moveaxis(costs, k, -1), np.zeros_like(costs)
    before, after = np.diff(axis)[:-1], np.diff(axis)[1:]
    with np.errstate(invalid="ignore", over="ignore"):
        left, right = lines[..., :-2] - lines[..., 1:-1], lines[..., 2:] - lines[..., 1:-1]
        curvature = 2 * np.maximum(left / before + right / after, 0) + bending * abs(right - left)
        dip = curvature / (before + after) * np.maximum(before, after) ** 2 / 4
    rise = np.fmin(np.abs(left), np.abs(right))
    walled = np.where(axis[1:-1] == smooth_at, 0.0, 0.1 + np.where(np.isfinite(rise), rise, 0.0))
    np.moveaxis(dips, k, -1)[..., 1:-1] = np.where(np.isfinite(dip), dip, walled)
    return dips


def _capped(margins: Array, costs: Array) -> Array:
    """Far out, where the cost multiplies from node to node, a parabola overstates the dip."""
    lowest = neighbourhood_minimum(costs)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.fmin(margins + 1e-3, 0.3 + 1.5 * (lowest - lowest.min()))
