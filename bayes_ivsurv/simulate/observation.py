"""From event times to what a study would record of them."""

import numpy as np
import pandas as pd

from bayes_ivsurv.arrays import Floats, Integers

type Ends = tuple[Floats, Floats]
"""The left and right ends, each as subjects by event types."""


def between_visits(times: Floats, visits: Floats) -> Ends:
    """The last visit before each time, or 0, and the first at or after it, or infinity.

    Args:
        times: Subjects by event types.
        visits: Subjects by event types by visits, with one event type where they are shared.
            NaN marks a visit that was missed.
    """
    times = times[..., None]
    left = np.where(visits < times, visits, 0).max(axis=-1)
    return left, np.where(visits >= times, visits, np.inf).min(axis=-1)


def scheduled_visits(times: Floats, last: int, random: np.random.Generator) -> Ends:
    """Visits at 1 to ``last``, shared by a subject's times, each missed with probability 0.2."""
    missed = random.random((len(times), 1, last)) < 0.2
    return between_visits(times, np.where(missed, np.nan, np.arange(1.0, last + 1)))


def two_visits(times: Floats, first: float, gap: float, random: np.random.Generator) -> Ends:
    """Two visits for each time: one uniform on ``(0, first)``, then one up to ``gap`` later."""
    waits = random.uniform(0, (first, gap), (*times.shape, 2))
    return between_visits(times, waits.cumsum(axis=-1))


def visit_columns(times: Floats, visits: Floats) -> dict[str, Floats | Integers]:
    """``visit1, visit2, ...``, then ``status1, status2, ...``: had the event happened by then?

    Args:
        times: One event time a subject.
        visits: Subjects by visits.
    """
    tables = {"visit": visits, "status": (times[:, None] <= visits).astype(int)}
    return {
        f"{name}{number}": column
        for name, table in tables.items()
        for number, column in enumerate(table.T, start=1)
    }


def wide_table(ends: Ends, **covariates: Integers) -> pd.DataFrame:
    """The columns ``left1, right1, left2, right2``, then the covariates."""
    columns = {
        f"{side}{member + 1}": values[:, member]
        for member in range(ends[0].shape[1])
        for side, values in zip(("left", "right"), ends, strict=True)
    }
    return pd.DataFrame(columns | covariates)
