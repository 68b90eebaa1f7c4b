"""Where the table is among a file's rows: its header, and the titles and notes around it."""

import re
from collections import Counter
from typing import NamedTuple

import pandas as pd

from bayes_ivsurv.data.reading.cells import is_number
from bayes_ivsurv.errors import DataError, counted

SAMPLE = 200

_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median):?", re.IGNORECASE)
_LAST_ROWS = 5


class Record(NamedTuple):
    """A row that holds anything, with the line on which it starts."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        """How many cells are not empty."""
        return sum(map(bool, self.cells))


def columns_of(records: list[Record], doubts: list[str]) -> dict[str, pd.Series]:
    """The cells under each header. A column with neither name nor content is left out."""
    if not records:
        raise DataError("The file is empty.")
    start = _find_header(records)
    header, rows = records[start], records[start + 1 :]
    rows = _without_footnotes(header, rows, doubts)
    _check_header(header, rows)
    _check_widths(header, rows)
    _doubt_summaries(rows, doubts)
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


def _find_header(records: list[Record]) -> int:
    """The position of the header, below any titles.

    Nothing that may be data is skipped: the search ends at the first row that is as full as most
    and, unless that row is the header, goes no further than the row above it.
    """
    filled = [record.filled for record in records[:SAMPLE]]
    usual = sorted(filled)[len(filled) // 2]
    for i, record in enumerate(records[:SAMPLE]):
        is_comment = record.cells[0].startswith("# ") and filled[i] != usual
        if filled[i] >= usual and not is_comment:
            under_names = i > 0 and filled[i - 1] > 1 and any(map(is_number, record.cells))
            under_names = under_names and not _are_names(record.cells, records[i - 1].cells)
            return i - 1 if under_names else i
    return 0


def _are_names(cells: list[str], above: list[str]) -> bool:
    """Whether a row with some numbers in it is still more like a header than the row above."""
    return sum(bool(cell) and not is_number(cell) for cell in cells) > sum(map(bool, above))


def _without_footnotes(header: Record, rows: list[Record], doubts: list[str]) -> list[Record]:
    """Leave out lines of words alone, if an empty row parts them from the table above."""
    end = len(rows)
    while end and rows[end - 1].filled == 1 and " " in "".join(rows[end - 1].cells):
        end -= 1
    gaps = (at for at in range(max(end, 1), len(rows)) if rows[at].line > rows[at - 1].line + 1)
    end = next(gaps, len(rows))
    if end == len(rows) or header.filled < 2 or is_number("".join(rows[end].cells)):
        return rows
    doubts.append(
        f"The text from line {rows[end].line} on is taken for a note below the table, and left "
        f"out: {''.join(rows[end].cells)[:60]!r}."
    )
    return rows[:end]


def _doubt_summaries(rows: list[Record], doubts: list[str]) -> None:
    for row in rows[max(2 * _LAST_ROWS, len(rows) - _LAST_ROWS) :]:
        at, word = next((at, cell) for at, cell in enumerate(row.cells) if cell)
        if _SUMMARY.fullmatch(word) and sum(own.cells[at : at + 1] == [word] for own in rows) == 1:
            doubts.append(
                f"Line {row.line} starts with {word!r}, and is read as a subject like any other. "
                "If it sums up the rows above it, delete it."
            )


def _check_header(header: Record, rows: list[Record]) -> None:
    names = [cell for cell in header.cells if cell]
    if 2 * sum(map(is_number, names)) > len(names):
        raise DataError(
            f"Line {header.line} holds numbers where the columns' names should be. "
            "Add a header row above it."
        )
    if not rows:
        raise DataError(f"There are no rows under the header on line {header.line}.")


def _check_widths(header: Record, rows: list[Record]) -> None:
    """Refuse ragged rows. Empty cells past the last name are no fault, if all rows have them."""
    named = max(i for i, name in enumerate(header.cells, start=1) if name)
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        # One cell more than its neighbours may be a decimal comma that pushed out an open end.
        shifted = len(row.cells) > max(usual, len(header.cells))
        if len(row.cells) < named or any(row.cells[len(header.cells) :]) or shifted:
            raise DataError(
                f"Line {row.line} has {counted(len(row.cells), 'cell')}, but the header on line "
                f"{header.line} has {len(header.cells)}. Give every row one cell a column, quote "
                "cells that hold the delimiter, and remove notes from below the table."
            )
