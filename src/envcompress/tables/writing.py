"""Tables written at full precision."""

import csv
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

import numpy as np

from envcompress.atomic import replacing
from envcompress.errors import InputError
from envcompress.tables.numerals import Cells, is_text

_BLOCK = 20_000


def write_table(columns: Mapping[str, Cells], path: Path | str | None) -> None:
    """Write NPZ if `path` ends in .npz and CSV otherwise, on standard output if it is None."""
    arrays = {name: np.asarray(cells) for name, cells in columns.items()}
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) != 1 or len(next(iter(shapes))) != 1:
        raise InputError(f"Columns must be vectors of one length, not of shapes {sorted(shapes)}.")
    if path is None:
        _write_csv(arrays, sys.stdout)
        return
    path = Path(path).expanduser()
    with replacing(path) as scratch:
        if path.suffix.lower() == ".npz":
            _write_archive(arrays, scratch)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as stream:
                _write_csv(arrays, stream)


def _write_csv(columns: dict[str, Cells], stream: TextIO) -> None:
    """A Python float prints as the shortest text that reads back to the same bits."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    for start in range(0, len(next(iter(columns.values()))), _BLOCK):
        block = [cells[start : start + _BLOCK].tolist() for cells in columns.values()]
        writer.writerows(zip(*block, strict=True))


def _write_archive(columns: dict[str, Cells], path: Path) -> None:
    """Not by `np.savez`, which takes a column called "file" for its own argument."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, cells in columns.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, _typed(cells), allow_pickle=False)


def _typed(cells: Cells) -> Cells:
    """Text as the numbers that it spells, unless it is a label such as 007."""
    if not is_text(cells):
        return cells
    is_label = np.strings.isdigit(cells) & (np.strings.str_len(cells) > 1)
    is_label &= np.strings.startswith(cells, "0") | (np.strings.str_len(cells) > 18)
    for dtype in () if is_label.any() else (np.int64, np.float64):
        try:
            return cells.astype(dtype)
        except (ValueError, OverflowError):
            continue
    return np.array(cells.tolist(), dtype=str)
