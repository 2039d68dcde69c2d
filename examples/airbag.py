"""A square airbag is inflated on meshes that halve, with its fabric's energy raw and relaxed.

The raw fabric resists compression, so it crumples as far as its mesh allows, and rises too little.
The relaxed one holds the wrinkles inside each point, and is close on the coarsest mesh.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from inflation import draw, inflate
from matplotlib.patches import Patch

import envcompress as ec
from envcompress.material.felupe import FelupeMaterial
from envcompress.plotting import STATE_COLOURS

BAG = {"side": 1.2 / np.sqrt(2), "thickness": 0.0006, "pressure": 0.005}  # in m and MPa
MU, LAM = 210.0, 840.0  # Lamé's constants for E = 588 MPa and ν = 0.4
MESHES = 4, 8, 16, 32  # cells from the centre to the edge
COLOURS = STATE_COLOURS | {"compressed": "#8d5a97"}
TITLES = {
    "Raw": "The fabric's own energy: the answer depends on the mesh",
    "Relaxed": "The relaxed energy: the wrinkles are inside the law",
}


class RawFabric:
    """Saint Venant–Kirchhoff in plane stress, as FElupe takes a law. F has shape (3, 2, ...)."""

    unit = np.eye(2)[..., None, None]
    lam = 2 * MU * LAM / (2 * MU + LAM)

    def strain(self, F):
        return (np.einsum("iJ...,iL...->JL...", F, F) - self.unit) / 2

    def second_piola(self, F):
        E = self.strain(F)
        return 2 * MU * E + self.lam * np.trace(E) * self.unit

    def function(self, x):
        return [(self.strain(x[0]) * self.second_piola(x[0])).sum(axis=(0, 1)) / 2]

    def gradient(self, x):
        return [np.einsum("iL...,LJ...->iJ...", x[0], self.second_piola(x[0])), None]

    def hessian(self, x):
        F = x[0]
        A = np.einsum("ik,JL...->iJkL...", np.eye(3), self.second_piola(F))
        A += self.lam * np.einsum("iJ...,kL...->iJkL...", F, F)
        A += MU * np.einsum("iL...,kJ...->iJkL...", F, F)
        return [A + MU * np.einsum("iM...,kM...,JL->iJkL...", F, F, np.eye(2))]


def principal_stresses(bag):
    """Both principal values of Kirchhoff's stress in each triangle, the smaller first."""
    F, P = bag.deformation, np.moveaxis(bag.solid.results.stress[0][:, :, 0], -1, 0)
    return np.sort(np.linalg.eigvals(F.mT @ P).real)


if __name__ == "__main__":
    # From ec.compress(ec.energies.membrane(ec.energies.stvk(MU, LAM)), box=(0.2, 1.03))
    fabric = ec.load(Path(__file__).parent / "models/fabric.json")
    laws = {"Raw": RawFabric(), "Relaxed": FelupeMaterial(fabric)}
    figure = plt.figure(figsize=(12, 5.3), layout="constrained")
    for row, (name, law) in zip(figure.subfigures(2), laws.items(), strict=True):
        row.suptitle(TITLES[name], x=0.01, ha="left", fontsize=15, fontweight="bold", color="0.15")
        for axes, cells in zip(row.subplots(1, len(MESHES)), MESHES, strict=True):
            bag = inflate(law, cells=cells, **BAG)
            rise, stresses = 100 * bag.positions[0, 2], principal_stresses(bag)
            mesh = f"{2 * cells} × {2 * cells} cells"
            print(f"{name}, {mesh}: rises {rise:.2f} cm, {stresses[0, 1]:.2f} MPa at the top")
            if name == "Raw":
                kinds, wrinkles = np.where(stresses[:, 0] < 0, "compressed", "taut"), None
            else:
                kinds, wrinkles, _ = fabric.state(bag.deformation)
            draw(axes, bag, [COLOURS[kind] for kind in kinds], wrinkles)
            axes.set_title(f"{mesh}: rises {rise:.1f} cm", y=-0.13, fontsize=13, color="0.3")
    key = [Patch(color=colour, label=kind) for kind, colour in COLOURS.items()]
    figure.legend(handles=key, loc="outside lower center", ncols=4, frameon=False, fontsize=13)
    Path("outputs").mkdir(exist_ok=True)
    figure.savefig("outputs/airbag.png", dpi=150)
