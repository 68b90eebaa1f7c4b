"""R's ``.rds`` files and workspaces. Their objects are parsed, and nothing in them is run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_ivsurv.data.reading.source import Source, by_library, optional
from bayes_ivsurv.data.reading.typed import check_names, tidied
from bayes_ivsurv.errors import DataError

type Attributes = Mapping[str, Any]

_LABELS = "labels"


def read_r(source: Source) -> pd.DataFrame:
    """A data frame, or one of those in a workspace or a named list."""
    rdata = optional("rdata", "R", "r")
    classes = {
        "data.frame": _data_frame,
        "factor": _factor,
        "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(_floats(seconds), unit="s"),
        "haven_labelled": _labelled,
    }
    with by_library("an R data"):
        parsed = rdata.parser.parse_data(source.content)
        encoding = source.encoding or parsed.extra.encoding or "utf-8"
        found = rdata.conversion.convert(parsed, classes, default_encoding=encoding)
        objects = found if isinstance(found, Mapping) else {"data": found}
        frames = {str(name): own for name, own in objects.items() if isinstance(own, pd.DataFrame)}
        if not frames:
            raise DataError("It holds no data frame. In R, save as.data.frame() of the table.")
        frame = frames[source.chosen(list(frames), list(frames))]
        return tidied(frame, source, frame.attrs.pop(_LABELS))


def _floats(values: Any) -> np.ndarray:
    """R's NA is a masked integer, or a NaN. An infinite date is no date either."""
    values = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _factor(codes: Any, attributes: Attributes) -> pd.Categorical:
    levels = [None if level is None else str(level) for level in attributes["levels"]]
    values = np.array([None, *levels], dtype=object)[np.ma.filled(codes, 0)]
    return pd.Categorical(values, [level for level in levels if level is not None])


def _labelled(values: Any, attributes: Attributes) -> pd.Series:
    column = pd.Series(values)
    codes = attributes.get(_LABELS)
    if codes is not None:
        names = codes.coords[codes.dims[0]].to_numpy().tolist()
        column.attrs[_LABELS] = dict(zip(codes.to_numpy().tolist(), names, strict=True))
    return column


def _data_frame(columns: Mapping[str, Any], attributes: Attributes) -> pd.DataFrame:
    check_names([str(name) for name in attributes["names"]])
    flat = dict(part for name, values in columns.items() for part in _parts(str(name), values))
    frame = pd.DataFrame(flat, index=range(len(next(iter(flat.values()), ()))))
    frame.attrs[_LABELS] = {
        str(name): values.attrs.get(_LABELS, {})
        for name, values in columns.items()
        if isinstance(values, pd.Series)
    }
    return frame


def _parts(name: str, values: Any) -> Iterator[tuple[str, Any]]:
    """A matrix, such as a ``Surv`` object, is split as R writes it: ``y.time``, ``y.status``."""
    if isinstance(values, pd.DataFrame):
        yield from ((f"{name}.{part}", own.array) for part, own in values.items())
    elif isinstance(values, list | dict):
        yield name, ["a list"] * len(values)
    elif np.ndim(values) == 2:
        parts = getattr(values, "coords", {}).get("dim_1", np.arange(values.shape[1]) + 1)
        for part, own in zip(np.asarray(parts), np.asanyarray(values).T, strict=True):
            yield from _parts(f"{name}.{part}", own)
    elif np.ma.is_masked(values):
        yield name, _floats(values)
    else:
        yield name, values if isinstance(values, pd.Categorical) else np.asarray(values)
