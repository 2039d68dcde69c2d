"""The compiled lattice solver against `scipy.optimize.linprog`, on the paper's benchmark.

Run: python benchmarks/lattice_solver.py
"""

import itertools
import time

import numba
import numpy as np
from scipy.optimize import linprog

from envcompress import energies
from envcompress.envelope import Lattice, polyconvex_envelope
from envcompress.kinematics import minors

LATTICE = Lattice(radius=2.0, nodes=65)


def benchmark_points():
    """The 73,150 points of linspace(0.4, 1.4, 75)³ that differ by more than a permutation."""
    return np.array(list(itertools.combinations_with_replacement(np.linspace(0.4, 1.4, 75), 3)))


def linprog_envelope(energy, nu, lattice, **options):
    """The lattice's program at each point by HiGHS. Its matrix is built only once."""
    axis = lattice.radius * np.arange(1 - lattice.nodes, lattice.nodes, 2) / (lattice.nodes - 1)
    nodes = np.stack(np.meshgrid(*[axis] * energy.dim), axis=-1).reshape(-1, energy.dim)
    costs = energy.closure(nodes)
    nodes, costs = nodes[np.isfinite(costs)], costs[np.isfinite(costs)]
    matrix = np.vstack([np.ones(len(nodes)), minors(nodes).T])
    values = []
    for point in nu:
        result = linprog(costs, A_eq=matrix, b_eq=np.r_[1, minors(point)], options=options)
        if result.status not in (0, 2):
            raise RuntimeError(result.message)
        values.append(result.fun if result.success else np.inf)
    return np.array(values)


def timed(function, *arguments, **keywords):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - start, result


def main():
    energy, nu = energies.stvk(), benchmark_points()
    sample = np.random.default_rng(0).choice(len(nu), 20, replace=False)
    polyconvex_envelope(energy, nu[sample], lattice=LATTICE)  # compiles

    seconds, expected = timed(linprog_envelope, energy, nu[sample], LATTICE)
    baseline = seconds / len(sample)
    print(f"linprog: {baseline:.3f} s a point, over {len(sample)} points")

    best = {}
    for threads in range(1, min(2, numba.config.NUMBA_NUM_THREADS) + 1):
        numba.set_num_threads(threads)
        runs = [
            timed(polyconvex_envelope, energy, nu, lattice=LATTICE, progress=False)
            for _ in range(3)
        ]
        best[threads] = min(seconds for seconds, _ in runs) / len(nu)
        print(f"{threads} thread(s): {best[threads] * 1e6:.1f} µs a point, over {len(nu):,} points")
    difference = np.abs(runs[0][1].value[sample] - expected).max()
    print(f"largest difference from linprog: {difference:.1e}")
    print(f"one thread against linprog: {baseline / best[1]:,.0f} times faster")
    if 2 in best:
        print(f"two threads against one: {best[1] / best[2]:.2f} times faster")


if __name__ == "__main__":
    main()
