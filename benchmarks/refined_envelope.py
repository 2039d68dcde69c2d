"""The envelope to a tolerance: its accuracy, and its speed against `scipy.optimize.linprog`.

Run: python benchmarks/refined_envelope.py [accuracy | speed | scaling]
"""

import sys
import tracemalloc
from pathlib import Path

import numba
import numpy as np
from lattice_solver import LATTICE, benchmark_points, linprog_envelope, timed

from envcompress import energies
from envcompress.envelope import ball_envelope, polyconvex_envelope

REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "stvk_det_3d.csv"

CLOSED_FORMS = {
    "double well, 2D": energies.double_well(dim=2),
    "double well, 3D": energies.double_well(dim=3),
    "Kohn–Strang–Dolzmann": energies.ksd(),
    "StVK, 2D, unconstrained": energies.stvk(dim=2, det_constraint=False),
    "StVK, 3D, unconstrained": energies.stvk(dim=3, det_constraint=False),
    "Biot": energies.biot(),
    "Biot, det > 0": energies.biot(det_constraint=True),
    "neo-Hooke, 2D": energies.neo_hooke(dim=2),
    "neo-Hooke, 3D": energies.neo_hooke(dim=3),
    "|ν₁ − ν₂|": energies.stretch_difference(),
}


def random_points(energy, count):
    low, high = (0.1, 2.0) if energy.det_constraint else (-1.5, 1.5)
    return np.random.default_rng(0).uniform(low, high, (count, energy.dim))


def central_gradient(function, nu, step=1e-6):
    offsets = step * np.eye(nu.shape[-1])
    return (function(nu[:, None] + offsets) - function(nu[:, None] - offsets)) / (2 * step)


def accuracy():
    """The largest true error, reported error and gradient error, at the default tol."""

    def report(name, envelope, truth, gradient=None):
        errors = np.abs(envelope.value - truth)
        slope = "" if gradient is None else f"{np.abs(envelope.gradient - gradient).max():.1e}"
        uncovered = (errors > envelope.error).sum()
        print(f"{name:28}{errors.max():10.1e}{envelope.error.max():10.1e}{slope:>10}{uncovered:11}")

    print(f"{'':28}{'true':>10}{'reported':>10}{'gradient':>10}{'uncovered':>11}")
    table = np.loadtxt(REFERENCE, delimiter=",", skiprows=1)
    report("StVK, det > 0", polyconvex_envelope(energies.stvk(), table[:, :3]), table[:, 3])
    report("StVK, det > 0, Ball's", ball_envelope(energies.stvk(), table[:, :3]), table[:, 4])
    for name, energy in CLOSED_FORMS.items():
        nu = random_points(energy, 1000)
        envelope = polyconvex_envelope(energy, nu, progress=False)
        report(name, envelope, energy.closed_form(nu), central_gradient(energy.closed_form, nu))


def speed():
    """All the benchmark's points on two threads, against 40 points by linprog on a 65³ lattice."""
    energy, nu = energies.stvk(), benchmark_points()
    numba.set_num_threads(min(2, numba.config.NUMBA_NUM_THREADS))
    polyconvex_envelope(energy, nu[:100], progress=False)  # compiles
    ours, envelope = timed(polyconvex_envelope, energy, nu, progress=False)
    sample = np.random.default_rng(0).choice(len(nu), 40, replace=False)
    theirs, _ = timed(linprog_envelope, energy, nu[sample], LATTICE)
    print(f"{len(nu):,} points on {numba.get_num_threads()} threads: {ours:.1f} s")
    print(f"largest error: {envelope.error.max():.1e}")
    print(f"unverified gradients: {np.isnan(envelope.gradient).any(axis=1).sum()}")
    print(f"40 points by linprog: {theirs:.1f} s, which is {theirs / ours:.2f} times as long")


def scaling():
    """Time, and peak memory beyond the results, for ten times the points."""
    energy = energies.stvk()
    nu = np.random.default_rng(0).uniform(0.4, 1.4, (30_000, 3))
    polyconvex_envelope(energy, nu[:100], progress=False)
    seconds = []
    for count in (len(nu) // 10, len(nu)):
        seconds.append(timed(polyconvex_envelope, energy, nu[:count], progress=False)[0])
        tracemalloc.start()
        envelope = polyconvex_envelope(energy, nu[:count], progress=False)
        extra = tracemalloc.get_traced_memory()[1] - sum(f.nbytes for f in vars(envelope).values())
        tracemalloc.stop()
        print(f"{count:,} points: {seconds[-1]:.1f} s, {extra / 1e6:.0f} MB beyond the results")
    print(f"ten times the points take {seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "speed": speed, "scaling": scaling}
    for part in sys.argv[1:] or parts:
        parts[part]()
