"""The time to an envelope and to a material, against `scipy.optimize.linprog` in the same run.

The yardstick is one point of the paper's program on a 65³ lattice, by linprog. Give the `src`
folder of another checkout to compare compile times with it. It takes about five minutes, and two
idle cores.

Run: python benchmarks/speed.py [OTHER_SRC]
"""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import envcompress as ec
from envcompress.kinematics import minors
from envcompress.parallel import limit_threads

LATTICE = ec.Lattice(radius=2.0, nodes=65)
FIRST_CALL = """
import time, envcompress as ec
solve, energy, seconds = ec.polyconvex_envelope, ec.energies.stvk(), []
for _ in range(2):
    start = time.process_time()
    solve(energy, [0.4, 1.1, 1.15], progress=False)
    seconds.append(time.process_time() - start)
print(seconds[0] - seconds[1])
"""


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


def linprog_seconds(nu):
    """The yardstick: the mean time that linprog takes for one of these points."""
    return timed(linprog_envelope, ec.energies.stvk(), nu, LATTICE)[0] / len(nu)


def envelope_seconds(nu, threads, **options):
    """The time for StVK's envelope at these points."""
    with limit_threads(threads):
        return timed(ec.polyconvex_envelope, ec.energies.stvk(), nu, progress=False, **options)[0]


def compile_seconds(source):
    """The CPU time that the first envelope takes more than the second, from an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(source)}
        command = [sys.executable, "-B", "-c", FIRST_CALL]
        return float(subprocess.run(command, env=settings, capture_output=True, check=True).stdout)


def traced(count):
    """The time for scattered points on two threads, and the peak memory beyond their results."""
    nu = np.random.default_rng(0).uniform(0.4, 1.4, (count, 3))
    tracemalloc.start()
    with limit_threads(2):
        seconds, envelope = timed(ec.polyconvex_envelope, ec.energies.stvk(), nu, progress=False)
    extra = tracemalloc.get_traced_memory()[1] - sum(f.nbytes for f in vars(envelope).values())
    tracemalloc.stop()
    return seconds, extra / 1e6


def row(work, result):
    print(f"| {work} | {result} |", flush=True)


def solvers():
    """Print the solvers' rows, each a median of three interleaved runs."""
    nu, rng = benchmark_points(), np.random.default_rng(0)
    envelope_seconds(nu[:1], 1), envelope_seconds(nu[:1], 1, lattice=LATTICE)  # These compile.
    scattered, units, runs = rng.uniform(0.4, 1.4, (4000, 3)), [], []
    for sample in rng.choice(nu, (3, 7), replace=False):
        units.append(linprog_seconds(sample))
        work = [(nu, 1), (nu, 2), (scattered, 1)]
        runs.append([*itertools.starmap(envelope_seconds, work)])
        runs[-1].append(envelope_seconds(nu, 1, lattice=LATTICE))
    unit, (one, two, apart, lattice) = statistics.mean(units), np.median(runs, axis=0)
    row("One point by linprog", f"{unit:.2f} s")
    cost = f"{two:.1f} s, {two / unit:.1f} linprog points"
    row(f"The paper's {len(nu):,} points at `tol=1e-5`", cost)
    row("Two threads against one", f"{two / one:.2f} of the time")
    for name, each in {
        "one of those points": one / len(nu),
        f"one of {len(scattered):,} scattered points": apart / len(scattered),
        "one of the paper's points on the 65³ lattice": lattice / len(nu),
    }.items():
        row(f"On one thread, {name}", f"{each * 1e6:.0f} µs, {unit / each:,.0f} times faster")


def material():
    """Print the whole time from the paper's energy to its material, data and verdict included."""
    ec.compress(ec.energies.neo_hooke(), (0.9, 1.1), progress=False)  # This imports and compiles.
    ratios, stvk = [], ec.energies.stvk()
    for sample in np.random.default_rng(0).choice(benchmark_points(), (3, 7), replace=False):
        seconds, law = timed(ec.compress, stvk, (0.4, 1.4), progress=False)
        ratios.append(seconds / linprog_seconds(sample))
    (least, median, most), verdict = sorted(ratios), "passed" if law.verdict.passed else "FAILED"
    cost = f"{median:.1f} linprog points ({least:.1f} to {most:.1f} in three runs)"
    row("`ec.compress` on that energy", f"{cost}, {verdict}")


def main(other=None):
    print("| Work | Result |\n|---|---|")
    with limit_threads(2):
        solvers()
        material()
    (few, small), (many, large) = traced(8192), traced(81920)
    result = f"{many / few:.1f} times the time; {small:.0f} MB, then {large:.0f} MB"
    row("From 8,192 scattered points to ten times as many", result)
    seconds = compile_seconds(Path(ec.__file__).parents[1])
    share = f", {seconds / compile_seconds(other):.2f} of the other checkout's" if other else ""
    row("Compiling before the first envelope", f"{seconds:.1f} s of CPU{share}")


if __name__ == "__main__":
    main(*sys.argv[1:])
