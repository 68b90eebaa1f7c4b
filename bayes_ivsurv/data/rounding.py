"""Times that are equal but for rounding, as ``age + t - age`` and ``t`` are."""

import numpy as np

from bayes_ivsurv.arrays import Flags, Floats

# As a share of the time. A day, taken as a difference of calendar years, errs by about this much.
ROUNDING = 1e-10


def close(first: Floats, second: Floats) -> Flags:
    """Where two finite times are equal, or one is the other as a file of singles would hold it."""
    with np.errstate(invalid="ignore", over="ignore"):
        near = np.abs(first - second) <= ROUNDING * np.minimum(np.abs(first), np.abs(second))
        for single, double in ((first, second), (second, first)):
            # A round number is exact in any precision, so what lies beside it is another time.
            near |= (single == double.astype(np.float32)) & (single * 64 % 1 > 0)
    return near


def tied(*arrays: Floats) -> list[Floats]:
    """The arrays, with one value for each set of times that are close: the shortest to write."""
    times = np.unique(np.concatenate([own[np.isfinite(own)] for own in arrays]))
    joined = close(times[:-1], times[1:])
    if not joined.any():
        return list(arrays)
    group = np.append(0, np.cumsum(~joined))
    crowded = np.flatnonzero(np.bincount(group)[group] > 1)
    digits = np.zeros(len(times), dtype=int)
    digits[crowded] = [len(repr(time)) for time in times[crowded].tolist()]
    order = np.lexsort((digits, group))
    chosen = times[order[np.unique(group[order], return_index=True)[1]]][group]
    return [
        np.where(
            np.isfinite(own), chosen[np.searchsorted(times, own).clip(max=len(times) - 1)], own
        )
        for own in arrays
    ]


def snapped(values: Floats, anchors: Floats) -> Floats:
    """The values, each moved to an anchor that it is close to."""
    anchors = np.unique(anchors[np.isfinite(anchors)])
    if not len(anchors):
        return values
    nearest = anchors[np.searchsorted((anchors[1:] + anchors[:-1]) / 2, values)]
    return np.where(close(values, nearest), nearest, values)


def zeroed(values: Floats, scale: Floats | float) -> Floats:
    """The values, with 0 for what is left over when two equal times of this size are subtracted."""
    return np.where(np.isfinite(scale) & (np.abs(values) <= ROUNDING / 100 * scale), 0.0, values)


def typical(times: Floats) -> float:
    """The median of the positive, finite times, or 0."""
    positive = times[np.isfinite(times) & (times > 0)]
    return float(np.median(positive)) if len(positive) else 0.0
