"""What both examples do with their results, {"raw" or "relaxed": {cells on an edge: its path}}."""

import argparse
from pathlib import Path

import numpy as np

import envcompress as ec
from envcompress.plotting import ENERGY_COLOUR, LAW_COLOUR

COLOURS = {"raw": ENERGY_COLOUR, "relaxed": LAW_COLOUR}


def spreads(paths):
    """At each load step, the range of the force over the meshes, relative to its mean."""
    steps = min(len(path.forces) for path in paths.values())
    forces = np.array([path.forces[1:steps] for path in paths.values()])
    return np.ptp(forces, axis=0) / np.abs(forces.mean(axis=0))


def extrapolated(path):
    """The share of quadrature points at which a relaxed law ends outside its training."""
    umat, state = path.solid.umat, path.solid.results.statevars
    parameters = dict(zip(umat.state, state, strict=True))
    return umat.material.outside(path.deformation(), **parameters).mean()


def draw_forces(axes, name, paths):
    """The force curves of one law. A cross marks the end of one that stopped early."""
    for k, path in enumerate(paths.values()):
        forces, style = np.abs(path.forces), ("-", "--", ":")[k % 3]
        axes.plot(path.stretches, forces, style, color=COLOURS[name], linewidth=2, label=path.label)
        if not path.complete:
            axes.plot(path.stretches[-1], forces[-1], "x", color=COLOURS[name], markersize=9)
    axes.set(title=f"{name.capitalize()} law", ylabel="force / initial area")
    axes.legend(frameon=False, loc="lower center")


def run(description, default_model, picture, simulate, draw):
    """An example's command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("model", nargs="?", type=Path, default=default_model, help="a model file")
    parser.add_argument("--out", type=Path, default=Path("outputs", picture), help="the picture")
    arguments = parser.parse_args()
    try:
        results = simulate(ec.load(arguments.model))
    except ec.InputError as error:
        parser.error(str(error))
    for name, paths in results.items():
        percents = " ".join(f"{100 * each:.2f}" for each in spreads(paths))
        print(f"{name.capitalize()} energy\n  Spread at each step, in %: {percents}")
        for path in paths.values():
            line = f"  {path.label}: force {path.forces[-1]:.5f} at stretch {path.stretches[-1]:g}"
            if not path.complete:
                line += ", and then no equilibrium was found"
            if name == "relaxed":
                line += f"; {extrapolated(path):.1%} of the points extrapolate"
            print(line)
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    draw(results).savefig(arguments.out, dpi=130)
    print(f"Wrote {arguments.out}")
