"""The envelope at the identity, where every simulation starts."""

from typing import NamedTuple

import numpy as np

from envcompress.arrays import Array
from envcompress.energies.energy import Energy
from envcompress.energies.response import (
    Moduli,
    isochoric_directions,
    kirchhoff_stress,
    rest_moduli,
)
from envcompress.envelope.cached_solver import Solver
from envcompress.measure.stress_scale import deviator, stress_scale
from envcompress.region import Region

_SMALL_STRAIN, _LARGE_STRAIN = 0.002, 0.2
_NEAR_REST = (0.005, 0.1)
_USUAL_REACH = 0.3  # of a box from rest, for which those strains are meant
_NEGLIGIBLE = 1e-3  # of the stress scale: about the error of a relaxed envelope's gradient


class Rest(NamedTuple):
    """What the envelope does at the identity."""

    stress_free: bool = False
    energy: float | None = None
    """Its value there, if it is stress-free."""
    moduli: Moduli | None = None
    """The energy's, if the envelope has kept them."""
    lost_stiffness: bool = False


def state_of_rest(energy: Energy, region: Region, solver: Solver) -> Rest:
    """From the envelope at rest, and at a small shear and dilation of either sign.

    The pressure is judged against the stress scale, whatever the bulk modulus. At a kink there is
    no stress to speak of, and the shear stress does not fade towards the identity.
    """
    shear, dilation = isochoric_directions(energy.dim)[-1], np.full(energy.dim, 1 / energy.dim)
    small = [shear, -shear] if energy.incompressible else [shear, -shear, dilation, -dilation]
    step = _SMALL_STRAIN * max(_smallness(region), 0.1)  # Less would drown in the solver's error.
    strains = np.array([0 * shear, _LARGE_STRAIN * shear, *(step * np.array(small))])
    nu = np.exp(strains)
    own = energy(nu)
    if solver.phases and not solver.phases[0] < nu.min() < nu.max() < solver.phases[1]:
        nu[1], own[1] = nu[0], np.inf
    if not np.isfinite(np.delete(own, 1)).all():
        return Rest()
    value, gradient, *_ = solver.to_tolerance().solve(energy, nu)
    tau, scale, moduli = nu * gradient, stress_scale(energy, region), rest_moduli(energy)
    shears = np.linalg.norm(deviator(tau), axis=1)
    kinked = not shears[2] <= 0.5 * np.fmax(shears[1], _NEGLIGIBLE * scale)
    stress_free = abs(tau[0].mean()) <= _NEGLIGIBLE * scale and not kinked
    # Where the envelope touches the energy, the energy's value is the exact one.
    exact = [known for known in (own[0], 0.0) if abs(known - value[0]) <= 0.1 * _NEGLIGIBLE * scale]
    rest_energy = float([*exact, value[0]][0]) if stress_free else None
    if moduli is None or energy.membrane:  # A sheet is meant to give way under compression.
        return Rest(bool(stress_free), rest_energy)
    secants, own_secants = (
        np.einsum("ni,ni->n", each[2:] - each[0], small) / step
        for each in (tau, kirchhoff_stress(energy, nu))
    )
    stiffness = np.repeat([2 * moduli.shear, moduli.bulk], 2)[: len(small)]
    stiffness = np.fmin(stiffness, own_secants)  # A steep law bends even within so short a step.
    lost = bool(((secants < 0.9 * stiffness) & (stiffness > 0)).any())
    kept = not lost and min(moduli) > 0
    return Rest(bool(stress_free), rest_energy, moduli if kept else None, lost)


def points_near_rest(region: Region, dim: int, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` points of the region, spread geometrically over small strains."""
    strains = rng.standard_normal((count, dim))
    strains /= np.linalg.norm(strains, axis=1, keepdims=True)
    least, most = np.log(_NEAR_REST)
    strains *= _smallness(region) * np.exp(rng.uniform(least, most, (count, 1)))
    nu = np.exp(region.narrowed(strains))
    return nu[region.contains(nu)]


def _smallness(region: Region) -> float:
    """The factor on the strains that count as small: 1, unless the box ends close to rest."""
    low, high = region.box
    reach = min(high - 1, 1 - low)
    return min(1.0, reach / _USUAL_REACH) if reach > 0 else 1.0
