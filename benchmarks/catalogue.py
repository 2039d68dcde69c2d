"""The error of each ready config, at points and parameter values that training never saw.

Run: python benchmarks/catalogue.py energies
     python benchmarks/catalogue.py families
"""

import sys
import tempfile

import numpy as np
from runs import compose, trained

import envcompress as ec
from envcompress.configuration import build_family

ENERGIES = "stvk", "double_well", "neo_hooke", "ksd", "biot", "stretch_difference", "damage"
FAMILIES = "ksd_family", "stvk_family", "damage"


def relative_errors(material, config):
    """For some members, the RMS error over the range of that member's envelope on the sample."""
    family, rng = build_family(config["energy"], config["family"]), np.random.default_rng(1)
    members = 10 if family.ranges else 1
    for _ in range(members):
        values = rng.uniform(family.corners[0], family.corners[-1])
        energy = family.member(values)
        nu = rng.uniform(*config["data"]["box"], (max(500, 2000 // members), energy.dim))
        nu[:2] = np.array(config["data"]["box"])[:, None]
        known = energy.closed_form
        truth = known(nu) if known else ec.polyconvex_envelope(energy, nu).value
        parameters = dict(zip(family.ranges, values, strict=True))
        error = material.energy(nu[:, :, None] * np.eye(energy.dim), **parameters) - truth
        yield np.sqrt(np.mean(error**2)) / np.ptp(truth)


def measure(choice, *overrides):
    """Print a run's error, and return its seconds for data and training together."""
    material, metrics = trained(choice, *overrides)
    errors = np.array(list(relative_errors(material, compose(choice))))
    print(
        f"{choice}: model={metrics['settings']['model']}, RMS error "
        f"{np.sqrt(np.mean(errors**2)):.3%} of the range (worst member {errors.max():.3%}), "
        f"{metrics['data_seconds']:.0f} s for data, {metrics['seconds']:.0f} s of training",
        flush=True,
    )
    return metrics["data_seconds"] + metrics["seconds"]


def main(part):
    if part == "energies":
        for name in ENERGIES:
            measure(f"energy={name}")
        return
    trained("experiment=smoke")  # compiles
    with tempfile.TemporaryDirectory() as cold:
        single = measure("energy=stvk", f"cache='{cold}'")
        for name in FAMILIES:
            seconds = measure(f"experiment={name}", f"cache='{cold}'")
            print(f"  {seconds / single:.1f} times the default single-material run")


if __name__ == "__main__":
    if sys.argv[1:] not in (["energies"], ["families"]):
        sys.exit(__doc__)
    main(sys.argv[1])
