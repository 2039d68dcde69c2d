"""Does `check` ever raise an alarm on a law that is polyconvex by construction?

Run: python benchmarks/false_alarms.py [FIRST_SEED] END_SEED
"""

import sys
import time

import numpy as np
from tqdm import tqdm

import envcompress as ec


def polyconvex_law(seed):
    """One to three Ogden or foam terms with positive moduli, and exponents up to 100 in size.

    On det F = 1, Σ λ^α is polyconvex for |α| ≥ 1. So is its isochoric form for α ≥ 3/2. A foam's
    term is for α ≥ 1, since J^(−αβ) is convex.
    """
    rng = np.random.default_rng(seed)
    count, dim = rng.integers(1, 4), int(rng.choice([2, 3, 3]))
    mu = (10 ** rng.uniform(-3, 8) * 10 ** rng.uniform(-4, 0, count)).tolist()
    alpha = 1.5 * (100 / 1.5) ** rng.random(count)
    if seed % 3 == 0:
        return ec.energies.ogden(mu, (alpha * rng.choice([-1, 1], count)).tolist(), dim=dim)
    if seed % 3 == 1:
        return ec.energies.ogden(mu, alpha.tolist(), sum(mu) * 10 ** rng.uniform(1, 5), dim)
    return ec.energies.hyperfoam(mu, alpha.tolist(), rng.uniform(0, 0.4, count).tolist(), dim)


def raises_alarm(findings):
    return not findings.polyconvex or bool(findings.other_volumes) or "Warning" in str(findings)


def main(seeds):
    alarms, refusals, seconds = 0, 0, []
    for seed in tqdm(seeds, unit="law"):
        energy, start = polyconvex_law(seed), time.process_time()
        try:
            findings = ec.check(energy)
        except ec.ConvergenceError as error:
            refusals += 1
            print(f"seed {seed}: {energy.description}\n{error}\n", flush=True)
            continue
        finally:
            seconds.append(time.process_time() - start)
        if raises_alarm(findings):
            alarms += 1
            print(f"seed {seed}: {energy.description}\n{findings}\n", flush=True)
    print(f"{len(seeds)} laws, {alarms} alarms, {refusals} without an answer.", end=" ")
    print(f"CPU seconds: median {np.median(seconds):.1f}, most {max(seconds):.1f}")


if __name__ == "__main__":
    main(range(*map(int, sys.argv[1:] or [300])))
