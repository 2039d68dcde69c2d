"""Checks on single numbers, whether they come from a call or from a config."""

import math
from numbers import Integral, Real

from envcompress.errors import InputError


def require_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
) -> float:
    """`value` as a float, if it is a finite number within the given bounds."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    conditions = {"a finite number": math.isfinite(number)}
    if above is not None:
        conditions[f"above {above:g}"] = number > above
    if at_least is not None:
        conditions[f"at least {at_least:g}"] = number >= at_least
    if below is not None:
        conditions[f"below {below:g}"] = number < below
    if not all(conditions.values()):
        raise InputError(f"{name} must be {', '.join(conditions)}, not {value!r}.")
    return number


def require_count(name: str, value: object, least: int, most: int) -> int:
    """`value` as an int, if it is a whole number from `least` to `most`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")
