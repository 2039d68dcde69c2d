"""The named constants of a user's own energy."""

from collections.abc import Mapping
from typing import Any

from envcompress.errors import InputError


def named_constants(constants: Mapping[str, Any] | None) -> dict[str, Any]:
    """`constants` as a dict, whatever kind of mapping a config made of it."""
    if constants is None:
        return {}
    if not isinstance(constants, Mapping) or not all(isinstance(name, str) for name in constants):
        raise InputError(
            f"constants must map names to values, as in {{mu: 0.4}}, but is {constants!r}."
        )
    return dict(constants)
