"""A model as source code that needs no library: C99, or an Abaqus UMAT in Fortran."""

import json
import os
import re
import textwrap
from pathlib import Path

import jinja2
import numpy as np

from envcompress.arrays import Array
from envcompress.atomic import write_text
from envcompress.errors import InputError
from envcompress.material.model import Model
from envcompress.material.model_file import read_model
from envcompress.material.packed import COINCIDENT, pack

_FILES = {"c": ("envcompress_material.h", "envcompress_material.c"), "umat": ("umat.f",)}


def export(model_path: str | os.PathLike[str], to: str, out: str | os.PathLike[str]) -> list[Path]:
    """Write the model into the folder `out` as "c" or "umat", and return the files' paths."""
    if to not in _FILES:
        raise InputError(f"Cannot export to {to!r}. Choose {' or '.join(_FILES)}.")
    model = read_model(model_path)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("envcompress.material"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {
        "initialiser": _c_initialiser,
        "data": _fortran_data,
        "literal": _fortran_literal,
    }
    fields = {
        "model": model,
        "net": pack(model),
        "about": _about(model),
        "coincident": COINCIDENT,
        "ranges": np.array([model.box, *((each.low, each.high) for each in model.parameters)]),
    }
    paths = [Path(out, name) for name in _FILES[to]]
    for path in paths:
        write_text(path, templates.get_template(f"{path.name}.jinja").render(fields))
    return paths


def _about(model: Model) -> list[str]:
    """Lines for a comment: short, ASCII, and with nothing of a user's that could end it."""
    facts = [
        f"Energy: {json.dumps(model.energy)}",
        f"Network: {model.kind}, {model.dim}D, trained on [{model.box[0]:g}, {model.box[1]:g}]",
        *(
            f"Parameter {position}: {json.dumps(each.name)} in [{each.low:g}, {each.high:g}]"
            for position, each in enumerate(model.parameters, start=1)
        ),
    ]
    harmless = (re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", fact) for fact in facts)
    return [line for fact in harmless for line in textwrap.wrap(fact, 64, subsequent_indent="  ")]


def _c_initialiser(array: Array) -> str:
    """A vector or a matrix in braces. `repr` writes the shortest digits that read back exactly."""
    rows = [", ".join(map(repr, row)) for row in np.atleast_2d(array).tolist()]
    if array.ndim == 2:
        rows = ["{" + row + "}," for row in rows]
    lines = (
        textwrap.fill(row, 96, initial_indent="    ", subsequent_indent="     ") for row in rows
    )
    return "{\n" + "\n".join(lines) + "\n}"


def _fortran_data(array: Array, name: str) -> str:
    """DATA statements for the array's transpose, within fixed form's 72 columns and 19 lines."""
    statements = []
    for index, row in enumerate(np.atleast_2d(array), start=1):
        column = f", {index}" if array.ndim == 2 else ""
        for start in range(0, len(row), 32):
            part = row[start : start + 32]
            head = f"      data {name}({start + 1}:{start + len(part)}{column}) /"
            lines = textwrap.wrap(", ".join(map(_fortran_literal, part.tolist())) + " /", 65)
            statements.append("\n     & ".join([head, *lines]))
    return "\n".join(statements)


def _fortran_literal(value: float) -> str:
    """Without the exponent letter d, Fortran would round a real to single precision."""
    digits, _, exponent = repr(value).partition("e")
    return f"{digits}d{exponent or 0}" if isinstance(value, float) else digits
