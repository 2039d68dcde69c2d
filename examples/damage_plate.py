"""Damage without mesh dependence: a plate with a weak spot is stretched on three meshes.

The raw damage energy softens, so the strain gathers in single columns of elements, and the force
depends on the elements' size. The relaxed law mixes a lightly and a heavily damaged phase inside
each material point, and the force no longer does.
"""

from pathlib import Path

import felupe as fem
import matplotlib.pyplot as plt
import numpy as np
from comparison import draw_forces, run
from loading import load
from matplotlib.collections import PolyCollection

import envcompress as ec
from envcompress.material.felupe import FelupeMaterial

MODEL = Path(__file__).parent / "models" / "damage.json"
FAMILY = ("damage", 0, 2, ["history"])  # the energy, its λ, the dimension, and what varies
SPOT_RADIUS, SPOT_HISTORY = 0.4, 0.5
FINAL_STRETCH = 2.0


class RawDamage:
    """The energy of `ec.energies.damage` for λ = 0, with the history h as a state variable."""

    def __init__(self, mu, d_inf, d0):
        self.mu, self.d_inf, self.d0 = mu, d_inf, d0
        self.undamaged = fem.NeoHookeCompressible(mu=mu)

    def integrity(self, peak):
        """1 − D, where `peak` is the largest ψ so far."""
        return 1 - self.d_inf * (1 - np.exp(-peak / self.d0))

    def function(self, x):
        if fem.math.det(x[0]).min() <= 0:
            return [np.inf]
        psi, (history,) = self._psi(x), x[-1]
        peak = np.maximum(psi, history)
        dissipated = self.d0 * (self.integrity(history) - self.integrity(peak))
        elastic = self.integrity(history) * np.minimum(psi, history)
        return [elastic + (1 - self.d_inf) * (peak - history) + dissipated]

    def gradient(self, x):
        peak = np.maximum(self._psi(x), x[-1])
        return [self.integrity(peak[0]) * self.undamaged.gradient(x)[0], peak]

    def hessian(self, x):
        psi, (history,), P = self._psi(x), x[-1], self.undamaged.gradient(x)[0]
        integrity = self.integrity(np.maximum(psi, history))
        softening = (psi > history) * (integrity - 1 + self.d_inf) / self.d0
        return [integrity * self.undamaged.hessian(x)[0] - softening * fem.math.dya(P, P)]

    def _psi(self, x):
        F = x[0]
        return self.mu * (((F**2).sum(axis=(0, 1)) - 3) / 2 - np.log(fem.math.det(F)))


def lightly_damaged_phase(raw):
    """The relaxed law's rule for the history: h ← max(h, ψ of the phase that is still stiff).

    That phase carries the point's stress P elastically, so its stretches s solve
    (1 − D(h)) μ (s − 1/s) = the principal values of P. Without a microstructure they are F's own.
    """

    def update(F, P, history):
        U, _, Vt = np.linalg.svd(F)
        principal = np.einsum("...ki,...kl,...il->...i", U, P, Vt)
        half = principal / (2 * raw.mu * raw.integrity(history)[..., None])
        s = half + np.hypot(half, 1)
        return np.maximum(history, raw.mu * ((s**2 - 1) / 2 - np.log(s)).sum(axis=-1))

    return update


def stretch(umat, cells, steps):
    """Pull a quarter of a square plate in plane strain. Its centre is damaged from the start."""
    mesh = fem.Rectangle(n=cells + 1)
    region = fem.RegionQuad(mesh)
    field = fem.FieldContainer([fem.FieldPlaneStrain(region, dim=2)])
    radius = np.linalg.norm(fem.Field(region, dim=2, values=mesh.points).interpolate(), axis=0)
    history = SPOT_HISTORY * np.exp(-((radius / SPOT_RADIUS) ** 2))
    fixed = np.stack([np.isin(mesh.x, (0, 1)), mesh.y == 0], axis=-1)
    stretches = np.linspace(1, FINAL_STRETCH, steps + 1)[1:]
    solid = fem.SolidBody(umat, field, statevars=history[None])
    return load(solid, fixed, 0, stretches, f"{cells}² cells")


def simulate(material, meshes=(8, 16, 32), steps=40):
    """{"raw" or "relaxed": {cells along an edge: its path}}."""
    constants, varied = material.model.energy, [each.name for each in material.model.parameters]
    if (constants.get("name"), constants.get("lam"), material.dim, varied) != FAMILY:
        raise ec.InputError("This example needs a model of experiment=damage, in 2D with lam=0.")
    raw = RawDamage(constants["mu"], constants["d_inf"], constants["d0"])
    relaxed = FelupeMaterial(material, state={"history": lightly_damaged_phase(raw)})
    laws = {"raw": raw, "relaxed": relaxed}
    return {name: {n: stretch(umat, n, steps) for n in meshes} for name, umat in laws.items()}


def draw(results):
    """A row for each law: the force curves, then each mesh coloured by its largest stretch."""
    meshes = len(results["raw"])
    figure, rows = plt.subplots(
        2, 1 + meshes, figsize=(12, 5), width_ratios=[1.3] + [1] * meshes, layout="constrained"
    )
    rows[1, 0].sharey(rows[0, 0])
    for (curves, *plates), (name, paths) in zip(rows, results.items(), strict=True):
        draw_forces(curves, name, paths)
        curves.set(xlabel="stretch of the plate")
        for axes, path in zip(plates, paths.values(), strict=True):
            largest = np.linalg.svdvals(path.deformation())[..., 0].mean(axis=0)
            corners = path.positions[-1][path.solid.field.region.mesh.cells]
            plate = PolyCollection(corners, array=largest, clim=(1, 8), cmap="YlOrRd")
            axes.add_collection(plate).set(edgecolor="0.2", linewidth=0.2, clip_on=False)
            axes.set(xlim=(0, FINAL_STRETCH), ylim=(0, 1.1), aspect=1, title=path.label)
            axes.set_axis_off()
    figure.colorbar(plate, ax=rows[:, 1:], label="largest stretch", shrink=0.7, extend="max")
    return figure


if __name__ == "__main__":
    run(__doc__, MODEL, "damage_plate.png", simulate, draw)
