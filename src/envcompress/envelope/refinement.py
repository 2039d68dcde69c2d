"""The envelope to a tolerance: generate columns, and widen the search until that gains nothing."""

import threading

import numpy as np

from envcompress.arrays import Array
from envcompress.energies.energy import format_point
from envcompress.envelope.columns import heights, plane_gradient
from envcompress.envelope.cost import Cost
from envcompress.envelope.far_field import outermost_well, require_bounded_below
from envcompress.envelope.generation import Bounds, generate_columns
from envcompress.envelope.gradient import checked_gradient
from envcompress.envelope.landscape import Landscape
from envcompress.envelope.result import Envelope, infinite_envelope
from envcompress.errors import ConvergenceError

RADII = (32.0, 1e3, 1e5, 1e8, 1e11, 1e14)

# The tolerance is spent on the gap between the bounds, on wells whose bottom the search did not
# quite reach, and the rest on what lies beyond the fence.
_GAP, _SEARCH = 0.25, 0.5

_BESIDE = 2e-3


class Refinement:
    """The polyconvex envelope of a cost, or with `ball` that of Ball's form, to within `tol`."""

    def __init__(self, cost: Cost, tol: float, ball: bool) -> None:
        require_bounded_below(cost)
        self.cost, self.ball = cost, ball
        nearest = 2 * outermost_well(cost)
        self.radii = [radius for radius in RADII if radius >= nearest]
        # A large added constant takes digits from the energy's values.
        self.tol = max(tol, 1e-13 * abs(cost.offset) / cost.scale)
        self._landscapes: dict[tuple[float, bool], Landscape] = {}
        self._lock = threading.Lock()

    def __call__(self, nu: Array) -> Envelope:
        """The envelope of the cost at canonical points (n, d)."""
        envelope = self._solve(nu)
        if not (self.ball or self.cost.energy.det_constraint):
            # A relaxed energy may have a kink along det = 0. Take the middle of its slopes.
            creased = (np.abs(nu[:, 0]) < self.tol) & (nu[:, 1] > _BESIDE)
            creased &= np.isfinite(envelope.value) & (envelope.weights.max(axis=1) < 1)
            beside = np.repeat(nu[None, creased], 2, axis=0)
            beside[0, :, 0], beside[1, :, 0] = -_BESIDE, _BESIDE
            slopes = self._solve(beside.reshape(-1, nu.shape[1])).gradient.reshape(beside.shape)
            envelope.gradient[creased, 0] = slopes[..., 0].mean(axis=0)
            envelope.gradient[np.isnan(envelope.gradient[:, 0])] = np.nan
        return envelope

    def _solve(self, nu: Array) -> Envelope:
        envelope = infinite_envelope(nu)
        own_cost = self.cost(nu)
        pending = np.ones(len(nu), bool)
        for radius in self.radii:
            now = np.flatnonzero(pending & (2 * nu[:, -1] <= radius))
            outside = now[np.isinf(own_cost[now])]
            pending[outside[self._separated(nu[outside], radius)]] = False
            now = now[pending[now]]
            if len(now):
                landscape = self._landscape(radius)
                bounds = generate_columns(landscape, nu[now], _GAP * self.tol)
                self._require_converged(nu[now], bounds)
                pending[now] = self._record(
                    envelope, now, nu[now], own_cost[now], bounds, landscape
                )
        if pending.any():
            raise ConvergenceError(
                f"At nu = {format_point(nu[pending][0])} the envelope still falls as its phases "
                f"pass |nu| = {RADII[-1]:.0e}. It is unbounded below, or the energy grows too "
                "slowly for this tol. Raise tol, or add a term that grows with nu."
            )
        return envelope

    def _record(
        self,
        envelope: Envelope,
        places: np.ndarray,
        nu: Array,
        own_cost: Array,
        bounds: Bounds,
        landscape: Landscape,
    ) -> np.ndarray:
        """Write the answers into the envelope. Return which of them need a wider search."""
        lower, upper, planes, points, weights = bounds
        touching = own_cost <= upper + 1e-4 * self.tol + 1e-13 * np.abs(upper)
        points[touching], weights[touching] = nu[touching, None], np.eye(weights.shape[1])[0]
        value = np.where(
            touching, own_cost, upper - (weights * landscape.fence(points)).sum(axis=1)
        )
        gained = np.abs(envelope.value[places] - lower)
        beyond = self._beyond_fence(nu, bounds, landscape, gained)
        slopes = plane_gradient(planes)
        if landscape.one_sided:  # Beside the wall det = 0, a slope is only known to tol / ν₁.
            slopes[nu[:, 0] < 30 * self.tol] = np.nan
        envelope.value[places] = value
        envelope.error[places] = error = np.abs(value - lower) + _SEARCH * self.tol + beyond
        envelope.gradient[places] = checked_gradient(self.cost, nu, slopes, touching, 1e-3)
        envelope.points[places], envelope.weights[places] = points, weights
        return error > self.tol + 1e-10 * np.abs(value)

    def _beyond_fence(
        self, nu: Array, bounds: Bounds, landscape: Landscape, gained: Array
    ) -> Array:
        """What a search without a fence might still gain, given what the last widening `gained`.

        A tail that decays like radius^(−1/2) has twice its present rate by log(radius) to come.
        The push on the fence shows that rate, and so does doubling the outermost phases. It also
        has from a thirtieth to a quarter of the last gain to come, since a widening is by a factor
        of 30 to 1000.
        """
        outer = np.abs(bounds.points).max(axis=-1) > landscape.radius / 2
        n, i = np.nonzero(outer & (bounds.weights > 0))
        doubled = 2 * bounds.points[n, i]
        depths = heights(bounds.planes[n], nu[n], doubled[:, None])[:, 0] - self.cost(doubled)
        doubling = np.bincount(n, bounds.weights[n, i] * np.maximum(depths, 0), len(nu))
        beyond = np.maximum(doubling, 2 * landscape.leaning(bounds.points, bounds.weights))
        widened = n[np.isfinite(gained[n])]
        beyond[widened] = np.clip(beyond[widened], gained[widened] / 30, gained[widened] / 4)
        return beyond

    def _separated(self, nu: Array, radius: float) -> np.ndarray:
        """Whether a plane parts m(ν) from all finite phases, so that the envelope is `inf`."""
        if not len(nu):
            return np.zeros(0, bool)
        tol = 1e-8
        return generate_columns(self._landscape(radius, indicator=True), nu, tol, 1.0).lower > tol

    def _landscape(self, radius: float, indicator: bool = False) -> Landscape:
        def domain(nu: Array) -> Array:
            return np.where(np.isfinite(self.cost(nu)), 0.0, np.inf)

        energy = self.cost.energy
        with self._lock:
            if (radius, indicator) not in self._landscapes:
                self._landscapes[radius, indicator] = Landscape(
                    domain if indicator else self.cost,
                    energy.dim,
                    radius,
                    self.ball,
                    bool(energy.det_constraint),
                )
            return self._landscapes[radius, indicator]

    def _require_converged(self, nu: Array, bounds: Bounds) -> None:
        failed = np.isinf(bounds.lower)
        if failed.any():
            raise ConvergenceError(
                f"The envelope did not converge to tol = {self.tol:g} at nu = "
                f"{format_point(nu[failed][0])}. The energy may be noisy, discontinuous or "
                "unbounded below near there. Raise tol, or give a lattice in its place."
            )
