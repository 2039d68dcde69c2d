"""What `ec.check` found, as numbers, as text and as pictures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from envcompress.arrays import Array, usual_float_errors
from envcompress.energies.response import Moduli
from envcompress.measure.laminate_gap import LaminateGap
from envcompress.measure.load_cases import LoadCase
from envcompress.region import Region
from envcompress.stability.behaviour import observe
from envcompress.stability.microstructure import microstructure
from envcompress.stability.relaxation import Relaxation
from envcompress.stability.summary import Command, Range, python_call, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INWARDS = (
    0.85  # On the edge of `phases` layers have no room to turn, so the strain is cut to this.
)


class Stretches(NamedTuple):
    """A stretch λ on each side of rest, or None where there is none."""

    compression: float | None
    tension: float | None


class Limits(NamedTuple):
    """How far a test was taken, and where the energy first failed in it, coming from rest."""

    case: LoadCase
    tested: Stretches
    leaves_envelope: Stretches
    loses_ellipticity: Stretches
    fails_drucker: Stretches

    @classmethod
    def from_strains(cls, case: LoadCase, *pairs: Array) -> "Limits":
        """From pairs of ln λ, with NaN for none."""
        stretches = ([None if math.isnan(x) else math.exp(x) for x in pair] for pair in pairs)
        return cls(case, *(Stretches(*pair) for pair in stretches))


class Gap(NamedTuple):
    """The largest energy − envelope that was found, its place, and the energy there."""

    largest: float
    at: tuple[float, ...]
    energy: float
    relaxed_share: float
    """Of the sampled points, those with a gap."""


@dataclass(frozen=True, repr=False)
class Findings:
    """The result of `ec.check`. Its text is the summary that `envcompress check` prints.

    Attributes:
        moduli: `shear` and `bulk` at rest; None at a kink, or if the energy is infinite there.
        gap: The `largest` energy − envelope, the stretches it is `at`, the `energy` there, and
            the `relaxed_share` of the sampled points. None if the envelope `needs_phases`. For a
            membrane, the energy is the one that is left after wrinkling.
        unstable_share: Of the sampled points, those that have lost ellipticity.
        tests: By name, how far each test was `tested`, and the stretches at which the energy
            `leaves_envelope`, `loses_ellipticity` and `fails_drucker`. Each has a `compression` and
            a `tension`, which is None if nothing happens on that side. In simple shear γ = λ − 1/λ.
        farthest_phase: The largest stretch in a mixture, if that lies far outside the box.
        lost_stiffness: Whether the envelope has lost the energy's stiffness at rest.
        laminate_gap: The `largest` share by which the best laminate lies above the envelope, and
            its `place`. None if nothing was relaxed.
        cavitation: A sentence with the tension that the relaxed law bears, if it cavitates.
        other_volumes: For a rubber that is elliptic in its thin range of volumes, where it loses
            ellipticity in the rest of the box: by the kind of state, det F in `compression` and in
            `tension`. None if that was not examined.
        confined: If the envelope `needs_phases`, the findings with `phases` set to the box.
        extreme_share: Of the sampled points, those at over 100,000 moduli of stress. Only
            ellipticity is examined there.

    Example:
        >>> import envcompress as ec
        >>> findings = ec.check(ec.energies.neo_hooke(mu=0.5, lam=1.0, dim=2))
        >>> findings.polyconvex, round(findings.moduli.bulk, 6)
        (True, 1.5)
    """

    moduli: Moduli | None
    gap: Gap | None
    unstable_share: float
    tests: Mapping[str, Limits]
    farthest_phase: float | None
    lost_stiffness: bool
    _relaxation: Relaxation = field(compare=False)
    _arguments: Mapping[str, Range | None]
    laminate_gap: LaminateGap | None = None
    cavitation: str | None = None
    other_volumes: Mapping[str, Stretches] | None = None
    confined: "Findings | None" = None
    extreme_share: float = 0.0

    @property
    def region(self) -> Region:
        """The stretches and volumes that were checked."""
        return self._relaxation.region

    @property
    def needs_phases(self) -> bool:
        """Whether ever more extreme mixtures have less energy, so that `phases` must limit them."""
        return self.gap is None

    @property
    def polyconvex(self) -> bool:
        """Whether the energy equalled its envelope at every point that was examined."""
        return not self._relaxation.energy.membrane and self._is_stable()

    @property
    def only_wrinkles(self) -> bool:
        """Whether it is a membrane whose envelope relaxes nothing beyond wrinkling."""
        return self._relaxation.energy.membrane and self._is_stable()

    def _is_stable(self) -> bool:
        left = any(any(limits.leaves_envelope) for limits in self.tests.values())
        return not (self.gap is None or self.gap.largest or self.unstable_share or left)

    @usual_float_errors
    def figures(self) -> "dict[str, Figure]":
        """Matplotlib figures, by name.

        They are the "stress" in the standard tests, a map of the "relaxation", and if there is a
        gap, the "microstructure" where it is largest.
        """
        from envcompress.stability.figures import draw  # Matplotlib is slow to import.
        from envcompress.stability.microstructure_figure import microstructure_figure

        if self.confined:
            return self.confined.figures()
        energy, phases = self._relaxation.energy, self._relaxation.solver.phases
        figures = draw(observe(self.region, self._relaxation, None, solved=not self.needs_phases))
        if self.gap and self.gap.largest:
            nu = np.array(self.gap.at)
            if phases and np.isclose(np.abs(nu)[:, None], phases, rtol=0.01).any():
                nu = np.sign(nu) * np.abs(nu) ** _INWARDS
            if layers := microstructure(energy, nu, phases):
                figures["microstructure"] = microstructure_figure(layers, float(energy(nu)))
        return figures

    def save_figures(self, folder: str | Path) -> list[Path]:
        """Write the figures into a folder, each as NAME.png. Returns the paths."""
        from envcompress.plotting import save_figure

        paths = {Path(folder, f"{name}.png"): figure for name, figure in self.figures().items()}
        for path, figure in paths.items():
            save_figure(figure, path)
        return list(paths)

    def summary(self, command: Command) -> str:
        """The findings as text, which ends with the next step as `command` writes it."""
        return summary(self, command)

    def __repr__(self) -> str:
        return self.summary(python_call)
