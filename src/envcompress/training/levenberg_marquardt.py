"""Levenberg–Marquardt on a fresh sample of the data at each step."""

from collections.abc import Callable, Iterable

import numpy as np
import scipy.linalg
import torch
from torch import Tensor

from envcompress.arrays import Array
from envcompress.checks import require_count, require_number
from envcompress.errors import InputError
from envcompress.networks.kernels import Singles
from envcompress.training.least_squares import LeastSquares

MOST_WEIGHTS = 8192

_TRIES = 8
_LEAST_DAMPING, _MOST_DAMPING = 1e-8, 1e8
# Marquardt's share of the damping, which follows each weight's own curvature.
_RELATIVE_DAMPING = 3000.0
# JᵀJ is summed in single precision, so its diagonal is this uncertain.
_ROUND_OFF = 1e-6


class LevenbergMarquardt(torch.optim.Optimizer):
    """Steps δ from (JᵀJ + μD)δ = −Jᵀr, with μ lowered after a success and raised after a failure.

    One sample leaves directions unconstrained that the next would feel. So JᵀJ is a running
    mean, which keeps the share `memory` of the past, and in the second half of the run the steps
    shorten, which averages out the samples' noise. Far from a fit, its long steps would switch
    units off for good, so the module first takes `warm_up` small steps with Adam.
    """

    def __init__(
        self,
        params: Iterable[Tensor],
        damping: float = 1e-4,
        memory: float = 0.5,
        warm_up: int = 300,
    ):
        require_number("optimizer.damping", damping, above=0)
        require_number("optimizer.memory", memory, at_least=0, below=1)
        super().__init__(params, {"damping": damping, "memory": memory})
        self.warm_up = require_count("optimizer.warm_up", warm_up, 0, 10_000)
        (self.raw,) = self.param_groups[0]["params"]
        if len(self.raw) > MOST_WEIGHTS:
            raise InputError(
                f"optimizer=lm takes at most {MOST_WEIGHTS:,} weights, and this network has "
                f"{len(self.raw):,}. Use a smaller architecture, or optimizer=adam."
            )

    def step(self, closure: Callable[[], LeastSquares], progress: float) -> float:  # type: ignore[override]
        """One step, `progress` of the way through the run. Returns the loss before it."""
        problem, settings = closure(), self.param_groups[0]
        constrain = problem.network.icnn.weights
        raw = self.raw.detach()
        loss, gradient, curvature = problem.quadratic(constrain(raw))
        curvature = self._remember(curvature)

        first, second = _derivatives(constrain, raw)
        matrix = np.outer(first, first)
        matrix *= curvature
        diagonal = matrix.diagonal().copy()
        # Gauss–Newton drops this term, but it is all that stops a weight that presses on its
        # bound, where the first derivative vanishes.
        floor = (1 + _ROUND_OFF) * diagonal + np.maximum(second * gradient, 0)
        length = min(1.0, 0.05 + 2 * (1 - progress))
        for _ in range(_TRIES):
            np.fill_diagonal(
                matrix, floor + settings["damping"] * (1 + _RELATIVE_DAMPING * diagonal)
            )
            trial = raw - length * _solve(matrix, first * gradient)
            if trial.isfinite().all() and problem.value(constrain(trial)) < loss:
                raw.copy_(trial)
                settings["damping"] = max(settings["damping"] / 1.5, _LEAST_DAMPING)
                break
            settings["damping"] = min(settings["damping"] * 2.5, _MOST_DAMPING)
        return loss

    def _remember(self, curvature: Singles) -> Singles:
        state, latest = self.state[self.raw], torch.from_numpy(curvature)
        mean = state.setdefault("curvature", latest)
        return mean.lerp_(latest, 1 - self.param_groups[0]["memory"]).numpy()


def _derivatives(elementwise: Callable[[Tensor], Tensor], x: Tensor) -> tuple[Array, Array]:
    """The first and second derivative of a map that acts on each component alone."""
    with torch.enable_grad():
        x = x.double().requires_grad_()
        (first,) = torch.autograd.grad(elementwise(x).sum(), x, create_graph=True)
        (second,) = torch.autograd.grad(first.sum(), x)
    return first.detach().numpy(), second.numpy()


def _solve(matrix: Array, vector: Array) -> Tensor:
    """The solution of a positive definite system; NaN if the matrix is not so."""
    try:
        # The transpose is the same matrix, in the order that LAPACK takes without a shuffle.
        factor = scipy.linalg.cho_factor(matrix.T, lower=True, check_finite=False)
    except np.linalg.LinAlgError:
        return torch.full((len(vector),), torch.nan)
    return torch.from_numpy(scipy.linalg.cho_solve(factor, vector, check_finite=False)).float()
