"""Writing files that are whole or absent, and safe to open in a spreadsheet."""

import csv
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bayes_ivsurv.errors import DataError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty temporary file beside ``path``, which replaces it only if the block succeeds.

    It has the target's suffix, for writers that choose a format by it. A file that is replaced
    keeps its permissions, and a symbolic link is written through.
    """
    target = _resolved(path)
    temporary = target.parent / f".{secrets.token_hex(8)}.partial{target.suffix[:16]}"
    try:
        check_target(path)
        temporary.touch(exist_ok=False)
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise DataError(f"Cannot write {os.fspath(path)}: {error.strerror or error}.") from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically, with its line ends as they are."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def csv_text(frame: pd.DataFrame, index: bool) -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = frame.reset_index(allow_duplicates=True) if index else frame
    header = [*frame.index.names, *frame.columns] if index else list(frame.columns)
    rows = [header, *table.itertuples(index=False, name=None)]
    return "".join(_csv_line([_cell(value) for value in row]) for row in rows)


def check_target(path: str | os.PathLike[str]) -> None:
    """Refuse a path at which no file can be written."""
    target, shown = _resolved(path), os.fspath(path)
    if not target.parent.is_dir():
        raise DataError(f"Cannot write {shown}: the folder {target.parent} does not exist.")
    if target.is_dir():
        raise DataError(f"Cannot write {shown}: it is a folder. Name a file inside it.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise DataError(f"Cannot write {shown}: it is read-only, or not an ordinary file.")


def _resolved(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"A file's path is needed; got {type(path).__name__}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


def _cell(value: object) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    text = str(value)
    runs = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if runs and not pd.api.types.is_number(value) else text


def _csv_line(cells: list[str]) -> str:
    # The writer quotes the characters of its own line end, and both of these must be quoted.
    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"
