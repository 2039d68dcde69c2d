"""The textbook's neo-Hooke law, with its (ln J)², is not polyconvex.

Under dilation it prefers to put nearly all the new volume into a few cavities. Limiting `phases`
to moderate stretches rules those out.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import envcompress as ec
from envcompress.plotting import ENERGY_COLOUR, ENVELOPE_COLOUR

energy = ec.energies.formula(
    "mu/2*(I1 - 3) - mu*log(J) + lam/2*log(J)^2",
    det_constraint=True,
    constants={"mu": 1, "lam": 10},
)
stretch = np.linspace(0.9, 1.4, 26)
nu = np.outer(stretch, [1, 1, 1])
own = energy(nu)
free = ec.polyconvex_envelope(energy, nu)
limited = ec.polyconvex_envelope(energy, nu, phases=(0.5, 1.5))

at = np.abs(stretch - 1.2).argmin()
saving = 1 - free.value[at] / own[at]
print(f"At a stretch of 1.2 the envelope lies {saving:.1%} below the energy,")
print(f"through a phase of stretch {np.abs(free.points[at]).max():.3g}.")

figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
axes.plot(stretch, own, color=ENERGY_COLOUR, zorder=3, label="Energy")
broad = {"color": ENVELOPE_COLOUR, "linewidth": 6}
axes.plot(stretch, limited.value, label="Envelope, phases 0.5 to 1.5", **broad)
axes.plot(stretch, free.value, ":", label="Envelope, any phases", **broad)
axes.set(xlabel="stretch in all directions", ylabel="energy / μ")
axes.legend(frameon=False)
Path("outputs").mkdir(exist_ok=True)
figure.savefig("outputs/textbook_neo_hooke.png", dpi=130)
