"""Fits of growing effort, until one passes its verdict."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from itertools import islice

from envcompress.dataset.computed import Computed
from envcompress.dataset.table import Tabulated
from envcompress.errors import InputError
from envcompress.material.verdict import Verdict
from envcompress.measure.verification import judge
from envcompress.training.fit import Fit, Monitor, fit
from envcompress.training.modules import BallModule, MembraneModule, SignedModule
from envcompress.training.recipe import Recipe

log = logging.getLogger(__name__)

Source = Computed | Tabulated

_NEGLIGIBLE = 1 / 300  # of the accuracy. Smooth laws reach it in a few epochs.
_WIDER = (24, 16, 16)
_SMALL_STRAIN = 0.125


@dataclass(frozen=True)
class Goal:
    """The stress error to reach in at most `attempts` fits, and what may change between them."""

    accuracy: float = 0.03
    attempts: int = 3
    free_model: bool = True
    free_widths: bool = True


def fit_to_accuracy(
    source: Source, recipe: Recipe, goal: Goal, monitor: Callable[[int], Monitor]
) -> Fit:
    """The first fit that passes, or else the best, with its verdict in its model.

    `monitor` gives each attempt, counted from 0, its own checkpoint.
    """
    recipe = replace(recipe, negligible_error=_NEGLIGIBLE * goal.accuracy)
    fits: list[tuple[float, Fit]] = []
    started = time.perf_counter()
    for attempt, (trial, density) in enumerate(islice(_plan(source, recipe, goal), goal.attempts)):
        signed = not trial.module.monotone
        dataset, gap = source.dataset(signed, density), None if signed else source.ball_gap
        if gap and gap.is_large:
            log.warning(f"{gap} A Ball model may lose that much: use model=signed.")
        metrics = {"ball_gap": gap and gap._asdict(), "data_seconds": time.perf_counter() - started}
        model, fitting, held_out = fit(dataset, trial, monitor(attempt))
        verdict = judge(model, source.reference(signed, held_out), goal.accuracy)
        metrics |= {"verdict": asdict(verdict) | {"passed": verdict.passed}, **fitting}
        result = Fit(replace(model, verdict=verdict), metrics, held_out)
        fits.append((verdict.least_accuracy, result))
        if verdict.passed or verdict.stress_error is None:
            break
        log.info(f"The {model.kind} network falls short, with {verdict.shortfall}.")
        started = time.perf_counter()
    best = min(fits, key=lambda each: each[0])[1]
    return best._replace(metrics=best.metrics | {"attempts": len(fits)})


def cure(verdict: Verdict) -> str:
    """What to do about a failed verdict."""
    if verdict.stress_error is None:
        return "The material is saved, but its stresses are not verified."
    return (
        f"The material misses the accuracy {verdict.accuracy:g}, with {verdict.shortfall}. "
        "Narrow the box or the volume to what the simulation needs. "
        "At the command line, you can also use data=samples model=auto, raise attempts, or raise "
        "trainer.max_epochs."
    )


def _plan(source: Source, recipe: Recipe, goal: Goal) -> Iterator[tuple[Recipe, int]]:
    """Each attempt's recipe, and its multiple of the usual samples.

    Ball's network comes first where it may serve, since it is four times cheaper to evaluate. At
    small strains it stays: the signed network's inputs span both signs, and resolve them poorly.
    """
    if source.is_membrane:
        recipe = _for_membrane(recipe)
        if goal.free_widths:  # A sheet's network is cheap, with its three inputs.
            recipe = replace(recipe, widths=_WIDER)
    elif goal.free_model and source.largest_strain < _SMALL_STRAIN and not source.needs_signed:
        recipe = replace(recipe, module=BallModule)
    elif goal.free_model:
        if not source.needs_signed:
            yield _first_try(source, recipe, goal), 1
        recipe = replace(recipe, module=SignedModule)
    yield recipe, 1
    if goal.free_widths:
        recipe = replace(recipe, widths=_WIDER)
    effort = 1
    while goal.free_model or goal.free_widths:
        effort += 1
        yield replace(recipe, max_epochs=effort * recipe.max_epochs), effort


def _first_try(source: Source, recipe: Recipe, goal: Goal) -> Recipe:
    """Ball's network, for half the epochs if the envelope has kinks and another fit may follow.

    Kinks limit this network more than the length of its fit does: the other half would lower its
    error by about a tenth.
    """
    epochs = recipe.max_epochs
    if source.is_relaxed and goal.attempts > 1:
        epochs = math.ceil(epochs / 2)
    return replace(recipe, module=BallModule, max_epochs=epochs)


def _for_membrane(recipe: Recipe) -> Recipe:
    """Terms in det F would resist wrinkles, and a mean over the group cannot follow their onset."""
    if not recipe.module.monotone:
        raise InputError(
            "A membrane needs Ball's network, which alone can rule out compressive stress. "
            "Use model=ball."
        )
    return replace(recipe, module=MembraneModule, volumetric=False, soft_maximum=("ball",))
