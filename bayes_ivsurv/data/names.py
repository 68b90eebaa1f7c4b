"""Columns and labels that are spelt alike, but for letter case and spacing."""

import re
from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from bayes_ivsurv.data.columns import holds_numbers, name_values
from bayes_ivsurv.data.provenance import add_notes
from bayes_ivsurv.errors import DataError, name_rows

# What parts two words. Between two digits it means something, so there it stays.
_SPACING = re.compile(r"(?<=[^\W\d_])[\s_.-]+(?=[^\W_])|(?<=\d)[\s_.-]+(?=[^\W\d_])")


def aligned(table: pd.DataFrame, wanted: Iterable[str]) -> pd.DataFrame:
    """The table, in which a wanted ``last_visit`` is found even if it is headed ``Last Visit``."""
    wanted = [name for name in dict.fromkeys(wanted) if isinstance(name, str)]
    absent = [name for name in wanted if name not in table.columns]
    if not absent:
        return table
    spare = defaultdict(list)
    for name in table.columns:
        if name not in wanted:
            spare[_key(name)].append(name)
    found = {}
    for name in absent:
        alike = spare.pop(_key(name), [])
        if len(alike) > 1:
            raise DataError(
                f"The data have no column {name!r}, and it could be any of {name_values(alike)}. "
                "Spell it as the data do."
            )
        found |= dict.fromkeys(alike, name)
    if not found:
        return table
    table = table.rename(columns=found)
    pairs = ", ".join(f"{old!r} as {new!r}" for old, new in found.items())
    add_notes(table, f"Columns were matched whatever their case and spacing: {pairs}.")
    return table


def _key(name: str) -> str:
    return re.sub(r"[\s_]+", " ", _SPACING.sub("", name.strip().casefold()))


def alike_labels(values: pd.Series, name: str) -> list[str]:
    """A doubt if labels differ only in case or spacing. They may be slips, or genotypes."""
    if values.dtype.kind != "O":
        return []
    groups = defaultdict(list)
    for label in {cell for cell in values.to_numpy(dtype=object) if isinstance(cell, str)}:
        groups[" ".join(label.casefold().split())].append(label)
    alike = sorted(sorted(group) for group in groups.values() if len(group) > 1)
    if not alike or holds_numbers(values):
        return []
    rarest = min(alike[0], key=lambda label: (values == label).sum())
    return [
        f"Column {name!r} has labels that differ only in letter case or spacing: "
        f"{'; '.join(map(name_values, alike[:3]))}. They are read as different. If they are the "
        f"same, spell them alike: {rarest!r} is in {name_rows(values.index[values == rarest])}."
    ]
