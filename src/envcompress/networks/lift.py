"""From stretches to the ICNN's inputs."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from envcompress import groups
from envcompress.arrays import Array
from envcompress.kinematics import MINOR_FACTORS, minors


@dataclass(frozen=True)
class Frame:
    """The affine maps around the ICNN, and what is known of the envelope at the identity.

    The ICNN sees (m − centre)/spread, and each parameter's range as [−1, 1]. It returns
    W/scale. Positive spreads keep both convexity and monotonicity.
    """

    dim: int
    centre: tuple[float, ...]
    spread: tuple[float, ...]
    ranges: tuple[tuple[float, float], ...] = ()
    scale: float = 1.0
    stress_free: bool = False
    rest_energy: float | None = None

    def normalised_parameters(self, parameters: Array) -> Array:
        """Each column mapped from its range to [−1, 1]."""
        low, high = np.reshape(self.ranges, (-1, 2)).T
        return (2 * parameters - low - high) / (high - low)


class Lift(nn.Module):
    """ν ↦ (m(Sν) − centre)/spread for each S in a group, with its derivative along a direction."""

    factors: Tensor
    action: Tensor
    shift: Tensor

    def __init__(self, frame: Frame, group: Array):
        super().__init__()
        dim, spread = frame.dim, np.array(frame.spread)[:, None, None]
        # Index `dim` is a row of ones, which pads every product to the same length.
        padded = [(*factors, *[dim] * (dim - len(factors))) for factors in MINOR_FACTORS[dim]]
        # S permutes the minors and changes their signs; distinct primes show which goes where.
        primes = np.array([2.0, 3.0, 5.0])[:dim]
        images = minors(groups.orbit(group, primes)).T[..., None]
        action = np.sign(images) * (np.abs(images) == minors(primes))
        shift = -np.array(frame.centre)[:, None, None] / spread
        self.register_buffer("factors", torch.tensor(padded), False)
        self.register_buffer("action", torch.tensor(action / spread, dtype=torch.float32), False)
        self.register_buffer("shift", torch.tensor(shift, dtype=torch.float32), False)

    def forward(self, nu: Tensor, direction: Tensor | None) -> Tensor:
        """(minor, order, image, point), from ν and the direction as (dim, point)."""
        terms = nn.functional.pad(nu, (0, 0, 0, 1), value=1.0)[self.factors]
        value = self._act(terms.prod(1)).add_(self.shift)
        if direction is None:
            return value[:, None]
        changes = nn.functional.pad(direction, (0, 0, 0, 1))[self.factors]
        others = terms.roll(1, 1) if len(nu) == 2 else terms.roll(1, 1) * terms.roll(2, 1)
        return torch.stack([value, self._act((changes * others).sum(1))], dim=1)

    def _act(self, lifted: Tensor) -> Tensor:
        return (self.action.flatten(0, 1) @ lifted).unflatten(0, self.action.shape[:2])
