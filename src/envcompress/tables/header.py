"""Where the header of a text table stands, and what separates its columns."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from envcompress.errors import InputError
from envcompress.tables.names import is_coordinate
from envcompress.tables.numerals import looks_like_number

MAX_TITLE_LINES = 1000
MAX_COLUMNS = 10_000

_SEPARATORS = "\t;,| "
_COMMENT_MARK = re.compile(r"^\s*(?:#+|%+|//)\s*(?=[^\s,;|])")
_SPACED_NAME = re.compile(r'"([^"]*)"|(\S+(?:\s+[\[(][^\[\]()]*[\])])?)')
_UNIT = re.compile(r"[\[(].*[\])]|[-–:=]*|(\w+)/\1")


@dataclass(frozen=True)
class Header:
    """`line` counts from 1, and includes any row of units below the names."""

    names: tuple[str, ...]
    separator: str
    line: int


def split(lines: Iterable[str], separator: str) -> Any:
    """A `csv.reader` of the lines. The separator " " stands for any run of white space."""
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_header(path: Path, lines: list[str]) -> Header:
    """The last line that names a stretch or a component of F, above the first row of numbers."""
    header = None
    for number, line in enumerate(lines, start=1):
        if header and (separator := _separator_of_numbers(line, header)):
            return replace(header, separator=separator)
        if named := _as_header(line, number):
            header = named
        elif header and header.line == number - 1 and _is_units(line, header):
            header = replace(header, line=number)
    if header:
        return header
    first = next((line.strip() for line in lines if line.strip()), None)
    raise InputError(
        f"{path} has no header that names the stretches (nu1, nu2, nu3) or the components of F "
        f"(F11, F12, …). " + (f"It begins {first[:80]!r}. Add one." if first else "It is empty.")
    )


def _cells(line: str, separator: str) -> list[str]:
    cells = [cell.strip() for cell in next(split([line], separator), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _readings(line: str) -> Iterator[tuple[list[str], str]]:
    for separator in _SEPARATORS[:-1]:
        yield _cells(line, separator), separator
    yield [quoted or bare for quoted, bare in _SPACED_NAME.findall(line)], " "


def _as_header(line: str, number: int) -> Header | None:
    def coordinates(reading: tuple[list[str], str]) -> int:
        return sum(map(is_coordinate, reading[0][:MAX_COLUMNS]))

    best = max(_readings(_COMMENT_MARK.sub("", line)), key=coordinates)
    return Header(tuple(best[0]), best[1], number) if coordinates(best) >= 2 else None


def _is_units(line: str, header: Header) -> bool:
    cells = _cells(line, header.separator)
    pairs = zip(header.names, cells, strict=False)
    return not any(map(looks_like_number, cells)) and all(
        _UNIT.fullmatch(cell) for name, cell in pairs if is_coordinate(name)
    )


def _separator_of_numbers(line: str, header: Header) -> str | None:
    """The header's as a rule, but `np.savetxt` often puts spaces under a header with commas."""
    for separator in header.separator + _SEPARATORS:
        cells = _cells(line, separator)
        if len(cells) == len(header.names) and all(
            looks_like_number(cell)
            for name, cell in zip(header.names, cells, strict=True)
            if is_coordinate(name)
        ):
            return separator
    numbers = sum(map(looks_like_number, _cells(line, header.separator)))
    return header.separator if numbers >= 2 and not _COMMENT_MARK.match(line) else None
