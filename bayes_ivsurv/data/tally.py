"""A response as counts at a few hundred times."""

from dataclasses import dataclass

import numpy as np

from bayes_ivsurv.arrays import Floats, Integers, distinct_rows
from bayes_ivsurv.data.pilot import Pilot
from bayes_ivsurv.data.response import Response

_MOST_TIMES = 360


@dataclass(frozen=True, eq=False)
class Tally:
    """What a fit without covariates needs, at a size that does not grow with the rows.

    Right truncation is left out, which can only call for more knots.

    Attributes:
        times: From the first entry on. They are the observed times, unless there are too many.
        leaving: At each time, the subjects last known to be event-free then, less those entering.
        exact: The events at each time.
        first: For each distinct interval that holds events, the position of its left end.
        last: That of its right end.
        inside: Its events.
        rate: Events per unit of time at risk.
        is_rounded: Whether ends were moved to the nearest of the times.
    """

    times: Floats
    leaving: Floats
    exact: Floats
    first: Integers
    last: Integers
    inside: Floats
    rate: float
    subjects: float
    is_rounded: bool

    @classmethod
    def of(cls, response: Response, weights: Floats, picture: Pilot) -> "Tally":
        """Each end goes to the nearest of the times."""
        bounded = response.has_event & ~response.exact
        times = np.unique(np.concatenate([response.entry, response.left, response.right[bounded]]))
        is_rounded = len(times) > _MOST_TIMES
        if is_rounded:
            shares = np.linspace(0, 1, _MOST_TIMES // 3)[1:-1]
            spread = [
                times[[0, 1, -1]],
                picture.quantiles(np.sin(shares * np.pi / 2) ** 2),
                times[0] + shares * np.ptp(times),
                times[(shares * len(times)).astype(int)],
            ]
            times = np.unique(times[nearest(times, np.concatenate(spread))])
        entry, left = nearest(times, response.entry), nearest(times, response.left)
        right = nearest(times, response.right[bounded])
        # An interval that is narrower than a cell is as good as an exact time.
        exact, wide = response.exact, right > left[bounded]
        exact[bounded] = ~wide
        ends = np.column_stack([left[bounded], right])[wide]
        rows, inside = distinct_rows(ends.astype(float), weights[bounded][wide])
        size = len(times)
        return cls(
            times,
            np.bincount(left, weights, size) - np.bincount(entry, weights, size),
            np.bincount(np.maximum(left[exact], 1), weights[exact], size),
            ends[rows, 0],
            ends[rows, 1],
            inside,
            picture.rate,
            float(weights.sum()),
            is_rounded,
        )

    def visits(self, count: int) -> Floats:
        """The times that part the ends of the subjects' intervals into so many equal shares."""
        ends = np.abs(self.leaving) + np.bincount(self.last, self.inside, len(self.times))
        share = np.cumsum(ends[1:]) / ends[1:].sum()
        return self.times[1 + np.searchsorted(share, np.arange(1, count) / count - 1e-9)]


def nearest(times: Floats, values: Floats) -> Integers:
    """The position of the nearest of some increasing times; of two that are as near, the first."""
    return np.searchsorted((times[1:] + times[:-1]) / 2 + 1e-9 * np.diff(times), values)
