"""`ec.compress` with default settings on real materials, against truths that it never saw.

Run: python benchmarks/real_materials.py [NAME ...]

The truth is the energy's own stress by a complex step, a closed form, or reference values from a
separate solver. Where there is none of those, it is our solver at a tolerance of 1e-8. The points,
the standard tests and the error measure are written out again here, on purpose.
"""

import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import envcompress as ec

DATA = Path(__file__).parents[1] / "tests" / "data"


def mooney_rivlin(nu, unit=1.0):
    J = nu.prod(-1)
    first, second = (nu**2).sum(-1) / J ** (2 / 3), (nu**-2.0).sum(-1) * J ** (2 / 3)
    return unit * (0.3 * (first - 3) + 0.1 * (second - 3) + 400 * (J - 1) ** 2)


def ogden(nu):
    J = nu.prod(-1)
    shape = nu / J[..., None] ** (1 / 3)
    terms = zip((0.4095, 0.003, 0.01), (1.3, 5, -2), strict=True)
    return sum(2 * mu / a**2 * ((shape**a).sum(-1) - 3) for mu, a in terms) + 200 * (J - 1) ** 2


def neo_hooke(nu):
    J = nu.prod(-1)
    return ((nu**2).sum(-1) - 3) / 2 - np.log(J) + 2 * (J - 1) ** 2


def foam(nu, terms=((0.164861, 8.88413), (2.302e-5, -4.81798)), poisson=0.05):
    J, beta = nu.prod(-1), poisson / (1 - 2 * poisson)
    return sum(
        2 * mu / a**2 * ((nu**a).sum(-1) - 3 + (J ** (-a * beta) - 1) / beta) for mu, a in terms
    )


def steep_foam(nu):
    return foam(nu, [(1.0, 18.0)], 0.3)


def artery(nu):
    x = (nu**2).sum(-1) / nu.prod(-1) ** (2 / 3) - 3
    return np.polynomial.polynomial.polyval(x, [0, 0.00679, 0.54, -1.11, 10.65, -7.27, 1.63])


def steep_ogden(nu):
    return 2 / 50**2 * ((nu**50).sum(-1) - 3)


def second_well(nu):
    """A stiff solid, in MPa, whose shear energy has a second well at about 5% of strain."""
    J = nu.prod(-1)
    x = (nu**2).sum(-1) / J ** (2 / 3) - 3
    return 10_000 * x * ((1 - x / 0.0075) ** 2 + 0.2) / 1.2 + 30_000 * (J - 1) ** 2


def relaxed_nematic(nu, r=3.0):
    """DeSimone and Dolzmann's envelope, for ascending stretches."""
    a, b, c = nu.T
    smectic, solid = a**2 + 2 / (np.sqrt(r) * a), a**2 + b**2 + c**2 / r
    energy = (r ** (1 / 3) * np.where(c.real >= np.sqrt(r) * b.real, solid, smectic) - 3) / 2
    return np.where(a.real >= r ** (-1 / 6), 0, energy)


def points(box, volume, count=2000):
    """Ascending stretches on rays from rest, in log-stretch.

    As the verdict's, the rays aim at uniform points of the box, and half the distances are uniform
    in volume.
    """
    rng = np.random.default_rng(1)
    rays = rng.uniform(*np.log(box), (count, 3))
    if volume:
        rays -= rays.mean(1, keepdims=True)
    reach = (np.log(np.where(rays > 0, box[1], box[0])) / rays).min(1, keepdims=True)
    power = rng.choice([1, 1 / 3], (count, 1))
    nu = np.exp(rays * reach * rng.random((count, 1)) ** power)
    if volume:
        nu *= rng.uniform(*volume, (count, 1)) ** (1 / 3)
    return np.sort(nu[((box[0] <= nu) & (nu <= box[1])).all(1)], axis=1)


def differentiated(function):
    """τ(ν) from an energy, by a complex step."""
    steps = 1 + 1e-30j * np.eye(3)
    return lambda nu: np.stack([function(nu * step).imag / 1e-30 for step in steps], axis=1)


def solved(energy, phases=None):
    """τ(ν) from our solver, at a thousandth of the usual tolerance."""
    options = {"tol": 1e-8, "phases": phases, "progress": False}
    return lambda nu: nu * ec.polyconvex_envelope(energy, nu, **options).gradient


class Case(NamedTuple):
    energy: ec.Energy
    box: tuple[float, float]
    stress: Callable
    """The true τ at ascending stretches."""
    scale: float | None
    """The stress scale, or None for the median shear stress."""
    volume: tuple[float, float] | None = None
    phases: tuple[float, float] | None = None
    table: str | None = None
    """Points and stresses from a separate solver, in place of random points."""


def users_rubber(unit):
    energy = ec.Energy(lambda nu: mooney_rivlin(nu, unit), det_constraint=True)
    return Case(energy, (0.5, 3.0), differentiated(energy.function), 0.8 * unit, (0.97, 1.03))


def relaxed(energy, box, scale, **options):
    return Case(energy, box, solved(energy, options.get("phases")), scale, **options)


E, UNIT = ec.energies, (1, 1)
SILICONE = E.ogden((-6.5e-6, 0.2169, 0.00137), (-21.3, 1.18, 4.88))
CASES = {
    "mooney_rivlin_MPa": users_rubber(1.0),
    "mooney_rivlin_Pa": users_rubber(1e6),
    "ogden": Case(E.ogden(bulk=400.0), (0.15, 7.0), differentiated(ogden), 0.4225, (0.9, 1.1)),
    "neo_hooke": Case(E.neo_hooke(1, 4), (0.2, 5.0), differentiated(neo_hooke), 1.0),
    "foam": Case(E.hyperfoam(), (0.3, 1.4), differentiated(foam), 0.164884),
    "stvk": relaxed(E.stvk(), (0.4, 1.4), 0.4),
    "nematic": Case(E.nematic(), (0.4, 2.5), differentiated(relaxed_nematic), None, UNIT),
    "softening_yeoh": relaxed(
        E.yeoh(0.5, -0.05, 0.002), (0.2, 5.0), 1.0, volume=UNIT, table="yeoh_incompressible.csv"
    ),
    "second_well": relaxed(ec.Energy(second_well, det_constraint=True), (0.92, 1.08), 20_000),
    "artery": Case(
        ec.Energy(artery, incompressible=True), (0.5, 2.0), differentiated(artery), 0.01358, UNIT
    ),
    "ogden_50": Case(E.ogden(1.0, 50.0), (0.5, 2.0), differentiated(steep_ogden), 1.0, UNIT),
    "steep_foam": Case(E.hyperfoam(1.0, 18.0, 0.3), (0.5, 2.0), differentiated(steep_foam), 1.0),
    "silicone": relaxed(SILICONE, (0.5, 2.0), 0.21826, volume=UNIT, phases=(0.5, 2.0)),
}


def test_states(case, box):
    """Ascending stretches in shear, and both ways in the uniaxial, equibiaxial and planar tests."""
    strains = np.outer(np.log(box), np.geomspace(0.01, 0.995, 25)).ravel()
    load, one = np.exp(strains), np.ones(len(strains))
    tests = [  # Each gives ν from the stretch t of its free side.
        (lambda t: np.column_stack([load, t, t]), load**-0.5),
        (lambda t: np.column_stack([load, load, t]), load**-2),
        (lambda t: np.column_stack([load, one, t]), 1 / load),
    ]
    states = [np.column_stack([load, one, 1 / load])]
    for state, isochoric in tests:
        free = isochoric if case.energy.incompressible else free_stretch(case, state, len(load))
        states.append(state(free))
    nu = np.sort(np.concatenate(states), axis=1)
    return nu[((box[0] <= nu) & (nu <= box[1])).all(1)]


def free_stretch(case, state, count):
    """The stretch from which the last side is in tension, by bisection; NaN if not in the box."""
    low, high = np.full(count, case.box[0]), np.full(count, case.box[1])
    for _ in range(30):
        middle = (low + high) / 2
        pulled = case.stress(state(middle))[:, 2] > 0
        low, high = np.where(pulled, low, middle), np.where(pulled, middle, high)
    return np.where((low > case.box[0]) & (high < case.box[1]), low, np.nan)


def in_region(material, nu):
    return nu[~material.outside(nu[:, :, None] * np.eye(3))]


def size(tau, deviatoric):
    return np.linalg.norm(tau - deviatoric * tau.mean(1, keepdims=True), axis=1)


def errors(material, case, nu, truth, scale):
    miss = nu * material.stress(nu[:, :, None] * np.eye(3)).diagonal(0, 1, 2) - truth
    parts = [True] if case.energy.incompressible else [True, False]
    return np.max([size(miss, part) / (size(truth, part) + scale / 10) for part in parts], axis=0)


def true_errors(material, case):
    """The stress error, the largest error at the same points, and the test error."""
    box = material.model.box  # A steep law's is smaller than was asked.
    if case.table:
        table = np.loadtxt(DATA / case.table, delimiter=",", skiprows=1)
        nu, truth = table[:, :3], table[:, 4:]
    else:
        nu = in_region(material, points(box, case.volume))
        truth = case.stress(nu)
        known = np.isfinite(truth).all(axis=1)  # The solver gives none on the edge of `phases`.
        nu, truth = nu[known], truth[known]
    shear = size(truth, deviatoric=True)
    scale = min(case.scale, shear.max()) if case.scale else np.median(shear)
    at_random = errors(material, case, nu, truth, scale)
    states = in_region(material, test_states(case, box))
    in_tests = errors(material, case, states, case.stress(states), scale)
    return np.quantile(at_random, 0.95), at_random.max(), in_tests.max()


def measure(name):
    case, start = CASES[name], time.perf_counter()
    material = ec.compress(case.energy, case.box, phases=case.phases, progress=False)
    seconds, verdict = time.perf_counter() - start, material.verdict
    error, largest, test_error = true_errors(material, case)
    print(
        f"| {name} | {material.model.box} | {material.model.kind} | {seconds:.0f} | "
        f"{'passed' if verdict.passed else 'FAILED'} | {verdict.stress_error:.3%} | {error:.3%} | "
        f"{verdict.test_error:.2%} | {test_error:.2%} | {largest:.2%} |",
        flush=True,
    )


if __name__ == "__main__":
    for incompressible in (False, True):  # compiles
        plane = ec.Energy(lambda nu: (nu**2).sum(-1), 2, incompressible=incompressible)
        ec.compress(plane, (0.9, 1.1), progress=False)
    print("Energy, box, model, seconds, verdict; stress error and test error, each as the verdict")
    print("gives it and against the truth; largest true error at the random points")
    for name in sys.argv[1:] or CASES:
        measure(name)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")
