"""How closely the true relaxed energy is known: it lies between the envelope and any laminate."""

import logging
import math
from typing import NamedTuple

import numpy as np

from envcompress.arrays import Array, Indices
from envcompress.energies.energy import Energy, format_point
from envcompress.envelope.cached_solver import Solver
from envcompress.envelope.edge import on_the_edge
from envcompress.envelope.result import rows_of
from envcompress.errors import EnvcompressError
from envcompress.laminate.search import Round, best_laminates
from envcompress.measure.load_cases import Law, in_region, tested_ranges
from envcompress.measure.stress_scale import capped_scale, stress_scale
from envcompress.region import Region

log = logging.getLogger(__name__)

SMALL_GAP = 0.01
"""Up to this gap, the relaxed energy counts as known."""

_CANDIDATES, _TEST_STATES = 96, 16  # random points, and states on each side of a test
_RANDOM_POINTS, _TEST_POINTS = 12, 12  # of those that are relaxed
# Only the largest gap is wanted, so the deepest trees are spent on the worst points.
_ROUNDS = (
    Round(1, share=1.0, fresh=3),
    Round(2, share=1.0, fresh=3),
    Round(3, share=1.0, fresh=3, borrowed=1),
    Round(4, share=0.7, fresh=2, borrowed=2),
    Round(4, share=0.3, fresh=2, borrowed=3),
    Round(4, share=0.15, fresh=2, borrowed=3),
)


class LaminateGap(NamedTuple):
    """The largest (laminate − envelope) / (|envelope − its value at rest| + s/10), and its place.

    s is the stress scale. The text says what the gap means for a user of the relaxed law.
    """

    largest: float
    place: str
    points: int
    """How many relaxed points were examined."""

    def __str__(self) -> str:
        percent = f"{_rounded_up(100 * self.largest):g}%"
        if self.largest <= SMALL_GAP:
            points = "1 point" if self.points == 1 else f"{self.points} points"
            return f"The relaxed energy is known to within {percent}, at {points}."
        return (
            f"The relaxed law may be up to {percent} too soft, near {self.place}: the best "
            "laminate that was found has that much more energy. A better one may exist."
        )


def laminate_gap(energy: Energy, region: Region, solver: Solver) -> LaminateGap | None:
    """At two dozen relaxed points of the region and of its standard tests.

    None if no relaxed point is found, or if the solver fails: no result depends on this one.
    """
    try:
        return _largest_gap(energy, region, solver.to_tolerance())
    except (EnvcompressError, np.linalg.LinAlgError) as error:
        log.info(f"The laminate gap was not measured. {error}")
        return None


def _largest_gap(energy: Energy, region: Region, solver: Solver) -> LaminateGap | None:
    scale = stress_scale(energy, region)
    states, places = _test_states(Law.of(energy, scale), region)
    sample = region.sample(_CANDIDATES, energy.dim, np.random.default_rng(0))
    places += [f"the stretches {format_point(np.sort(nu)[::-1].round(3))}" for nu in sample]
    nu = np.concatenate([states, sample]).clip(*region.span)
    envelope, own = solver.mixtures(energy, nu), energy(nu)

    relaxed = np.isfinite(own) & (own > envelope.value + envelope.error)
    relaxed &= ~on_the_edge(nu, solver.phases)  # There, a layer has no room to turn.
    tested, others = np.split(np.flatnonzero(relaxed), [relaxed[: len(states)].sum()])
    rows = np.r_[_spread_over(tested, _TEST_POINTS), _spread_over(others, _RANDOM_POINTS)]
    if not len(rows):
        return None
    bound = best_laminates(energy, nu[rows], rows_of(envelope, rows), solver.phases, _ROUNDS)

    # A fabric or a metal works at stresses far below its modulus, which would hide any gap.
    scale = capped_scale(energy, region, nu * envelope.gradient)
    rest, lower = _value_at_rest(energy, solver), envelope.value[rows]
    if not math.isfinite(rest):
        rest = envelope.value.min()
    gaps = (bound.value - lower).clip(envelope.error[rows]) / (np.abs(lower - rest) + scale / 10)
    return LaminateGap(float(gaps.max()), places[rows[gaps.argmax()]], len(rows))


def _test_states(law: Law, region: Region) -> tuple[Array, list[str]]:
    """States of the standard tests within the region, and each in words."""
    states, places = [np.empty((0, law.dim))], []
    for case, ends in tested_ranges(law, region).items():
        strain = np.outer(ends[ends != 0], np.arange(0.5, _TEST_STATES) / _TEST_STATES).ravel()
        nu = law.states([case], strain[None])[0][0]
        inside = in_region(region, nu)
        measure, values = case.strain_measure(np.exp(strain[inside]))
        states.append(nu[inside])
        places += [f"{measure} = {value:.4g} in the {case.name} test" for value in values]
    return np.concatenate(states), places


def _value_at_rest(energy: Energy, solver: Solver) -> float:
    if solver.phases and not solver.phases[0] <= 1 <= solver.phases[1]:
        return math.inf
    return float(solver.mixtures(energy, np.ones(energy.dim)).value)


def _spread_over(rows: Indices, count: int) -> Indices:
    """Up to `count` of the rows, at even distances."""
    count = min(count, len(rows))
    return rows[(np.arange(0.5, count) * len(rows) / max(count, 1)).astype(int)]


def _rounded_up(value: float) -> float:
    """To two digits, so that a bound stays one."""
    last_digit = 10.0 ** (math.floor(math.log10(max(value, 0.1))) - 1)
    return math.ceil(value / last_digit) * last_digit
