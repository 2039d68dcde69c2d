"""How much more the signed network costs to train than Ball's, in one setup."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from envcompress.report.runs import Run
from envcompress.report.setups import Setup
from envcompress.report.statistics import Spread, spread


@dataclass(frozen=True)
class Speedup:
    """Ratios signed/ball of means over seeds, each with its standard error.

    `equal_error` is the least validation MSE that every run of both networks reached.
    """

    setup: Setup
    seconds: Spread
    steps: Spread
    time_to_equal_error: Spread
    equal_error: float


def speedups(setups: Sequence[Setup]) -> list[Speedup]:
    """One for each setup that has runs of both networks."""
    return [_speedup(setup) for setup in setups if len(setup.runs) == 2]


def _speedup(setup: Setup) -> Speedup:
    error = float(np.max([_least_error(run) for runs in setup.runs.values() for run in runs]))
    return Speedup(
        setup,
        seconds=_ratio(setup, lambda run: run.metrics["seconds"]),
        steps=_ratio(setup, lambda run: run.metrics["steps"]),
        time_to_equal_error=_ratio(setup, lambda run: _time_to(error, run)),
        equal_error=error,
    )


def _least_error(run: Run) -> float:
    errors = run.history["val_mse"]
    return min(errors[np.isfinite(errors)], default=math.nan)


def _time_to(error: float, run: Run) -> float:
    return min(run.history["seconds"][run.history["val_mse"] <= error], default=math.nan)


def _ratio(setup: Setup, cost: Callable[[Run], float]) -> Spread:
    """Relative standard errors add in squares, to first order."""
    sides = [setup.runs["signed"], setup.runs["ball"]]
    signed, ball = costs = [spread(map(cost, runs)) for runs in sides]
    if not (signed.mean > 0 and ball.mean > 0):
        return Spread(math.nan)
    relative = (
        cost.deviation / cost.mean / math.sqrt(len(runs))
        for cost, runs in zip(costs, sides, strict=True)
    )
    return Spread(signed.mean / ball.mean, signed.mean / ball.mean * math.hypot(*relative))
