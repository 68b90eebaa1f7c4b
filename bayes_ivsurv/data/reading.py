"""Delimited text files, as people and spreadsheets save them."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayes_ivsurv.data.cells import convert, find_decimal, is_number
from bayes_ivsurv.data.decoding import read_text
from bayes_ivsurv.errors import DataError

# In order of preference: a comma may be a decimal mark, and the others rarely occur by chance.
_DELIMITERS = "\t;|,"
_SAMPLE = 200
# No file holds this, so it is a record of its own unless an open quotation mark swallows it.
_END = "\0"


class _Record(NamedTuple):
    line: int
    cells: list[str]


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or TSV file. Rows are labelled by their line, so that messages point to it.

    Titles above the header, empty rows and spaces round a cell are skipped. ``NA``, ``.`` and a
    blank are missing, and ``Inf`` is infinite. Where the file is ambiguous, an error says which
    option settles it.

    Args:
        path: The file.
        encoding: Needed only for a code page, such as ``"cp1252"``. UTF-8 and UTF-16 are detected.
        decimal: ``"."`` or ``","``. By default, the mark that the numbers show.
        delimiter: One character. By default, a comma, semicolon, tab or bar, whichever fits.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_table takes a file's path; got {type(path).__name__}.")
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal must be "." or ","; got {decimal!r}.')
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise DataError(f'delimiter must be one character, such as ";"; got {delimiter!r}.')
    file = Path(os.path.expanduser(path))
    text = read_text(file, encoding)
    if declared := re.match(r'"?sep=([,;\t|])"?[,;\t|]*(?=\n)', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    try:
        delimiter = delimiter or _find_delimiter(text)
        columns = _columns(list(_records(text, delimiter)))
        decimal = decimal or find_decimal(columns, delimiter)
    except DataError as error:
        raise DataError(f"Cannot read {file}. {error}") from None
    return pd.DataFrame({name: convert(cells, decimal) for name, cells in columns.items()})


def _records(text: str, delimiter: str) -> Iterator[_Record]:
    """The rows that hold anything, each with the line on which it starts."""
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                break
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield _Record(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        pass
    raise DataError(f"Line {line} opens a quotation mark that is never closed, or has a huge cell.")


def _find_delimiter(text: str) -> str:
    """The delimiter that splits the most lines into the same number of cells."""

    def agreement(delimiter: str) -> int:
        widths: Counter[int] = Counter()
        try:
            for record in islice(_records(text, delimiter), _SAMPLE):
                widths[len(record.cells)] += 1
        except DataError:
            pass  # The full reading reports it, if this delimiter is the best.
        return max((count for width, count in widths.items() if width > 1), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _columns(records: list[_Record]) -> dict[str, pd.Series]:
    """The cells under each header. A column with neither name nor content is left out."""
    if not records:
        raise DataError("The file is empty.")
    start = _find_header(records)
    header, rows = records[start], records[start + 1 :]
    _check_header(header, rows)
    _check_widths(header, rows)
    lines = pd.Index([row.line for row in rows], name="line")
    columns = {}
    for i, name in enumerate(header.cells):
        cells = [row.cells[i] if i < len(row.cells) else "" for row in rows]
        if name or any(cells):
            name = name or f"unnamed_{i + 1}"
            if name in columns:
                raise DataError(
                    f"The header on line {header.line} has {name!r} twice. Rename one of them."
                )
            columns[name] = pd.Series(cells, index=lines, dtype=object)
    return columns


def _find_header(records: list[_Record]) -> int:
    """The position of the header, below any titles.

    Nothing that may be data is skipped: the search ends at the first row that is as full as most
    and, unless that row is the header, goes no further than the row above it.
    """
    filled = [sum(map(bool, record.cells)) for record in records[:_SAMPLE]]
    usual = sorted(filled)[len(filled) // 2]
    for i, record in enumerate(records[:_SAMPLE]):
        is_comment = record.cells[0].startswith("# ") and filled[i] != usual
        if filled[i] >= usual and not is_comment:
            under_names = i > 0 and filled[i - 1] > 1 and any(map(is_number, record.cells))
            under_names = under_names and not _are_names(record.cells, records[i - 1].cells)
            return i - 1 if under_names else i
    return 0


def _are_names(cells: list[str], above: list[str]) -> bool:
    """Whether a row with some numbers in it is still more like a header than the row above."""
    return sum(bool(cell) and not is_number(cell) for cell in cells) > sum(map(bool, above))


def _check_header(header: _Record, rows: list[_Record]) -> None:
    names = [cell for cell in header.cells if cell]
    if 2 * sum(map(is_number, names)) > len(names):
        raise DataError(
            f"Line {header.line} holds numbers where the columns' names should be. "
            "Add a header row above it."
        )
    if not rows:
        raise DataError(f"There are no rows under the header on line {header.line}.")


def _check_widths(header: _Record, rows: list[_Record]) -> None:
    """Refuse ragged rows. Empty cells past the last name are no fault, if all rows have them."""
    named = max(i for i, name in enumerate(header.cells, start=1) if name)
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        # One cell more than its neighbours may be a decimal comma that pushed out an open end.
        shifted = len(row.cells) > max(usual, len(header.cells))
        if len(row.cells) < named or any(row.cells[len(header.cells) :]) or shifted:
            raise DataError(
                f"Line {row.line} has {len(row.cells)} cells, but the header on line "
                f"{header.line} has {len(header.cells)}. Give every row one cell a column, quote "
                "cells that hold the delimiter, and remove notes from below the table."
            )
