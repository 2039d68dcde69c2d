"""Writes that leave either the old file or the whole new one, even under a kill."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from envcompress.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the suffix of `path`, which it replaces on success."""
    scratch = path.with_name(f".partial-{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose a place that can be written."
        ) from None


def write_text(path: Path, text: str) -> None:
    """Replace `path` by `text`, in UTF-8."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
