"""The jobs that a sweep's multirun.yaml promises."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

_UNREADABLE = (OSError, ValueError, yaml.YAMLError)


def jobs_never_started(
    sweep: Path, folders: Sequence[Path], finished: Iterable[Sequence[str]]
) -> list[tuple[str, str, str]]:
    """(job, status, reason) for each promise that neither a folder nor a finished run answers."""
    try:
        hydra = _load(sweep / "multirun.yaml")["hydra"]
        sweeper = hydra.get("sweeper") or {}
        if (
            "n_trials" in sweeper
        ):  # A search chooses its jobs as it goes: only their number is known.
            count = sweeper["n_trials"] - len(folders)
            reason = f"The search was to run {sweeper['n_trials']}."
            return [(f"{count} of the trials", "never started", reason)] if count > 0 else []
        lines = [f"{key}={value}" for key, value in (sweeper.get("params") or {}).items()]
        promised = _expand([*lines, *hydra["overrides"]["task"]])
    except (*_UNREADABLE, KeyError, TypeError, AttributeError, HydraException) as error:
        reason = f"Jobs that never started cannot be listed ({type(error).__name__}: {error})."
        return [("multirun.yaml", "unreadable", reason[:500])]
    started = {frozenset(overrides) for overrides in (*finished, *map(_overrides, folders))}
    return [
        (" ".join(job), "never started", "The sweep lists it, but it has no folder.")
        for job in promised
        if frozenset(job) not in started
    ]


def _expand(lines: list[str]) -> list[tuple[str, ...]]:
    """The product of all choices, spelled as Hydra's basic sweeper does. A later line wins."""
    choices = {}
    for override in OverridesParser.create().parse_overrides(lines):
        values = (
            override.sweep_string_iterator()
            if override.is_sweep_override()
            else [override.get_value_element_as_str()]
        )
        key = override.get_key_element()
        if not override.is_hydra_override():
            choices[key] = [f"{key}={value}" for value in values]
    return list(itertools.product(*choices.values()))


def _overrides(folder: Path) -> list[str]:
    try:
        return [str(line) for line in _load(folder / ".hydra" / "overrides.yaml")]
    except (*_UNREADABLE, TypeError):
        return ["unknown"]


def _load(path: Path) -> Any:
    return yaml.safe_load(path.read_bytes())
