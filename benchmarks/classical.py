"""Turnbull's estimate and the Cox NPMLE."""

from functools import partial
from importlib.util import find_spec

import bayes_ivsurv as biv
from benchmarks.data import FORMULA, distinct_rows
from benchmarks.timing import fastest, line, ratio


def _turnbull(size: int) -> float:
    data = distinct_rows(size)
    return fastest(partial(biv.frequentist.turnbull, data["left"], data["right"]), 3)


def _npmle(size: int) -> float:
    return fastest(partial(biv.Cox(FORMULA, distinct_rows(size)).frequentist, "npmle"), 2)


def estimators() -> None:
    """Beside lifelines, and from 10,000 to 100,000 rows. The NPMLE includes its standard errors."""
    if find_spec("lifelines"):
        from lifelines import KaplanMeierFitter

        data = distinct_rows(1000)
        theirs = fastest(
            partial(KaplanMeierFitter().fit_interval_censoring, data["left"], data["right"]), 1
        )
        ratio(
            "Turnbull at 1,000 rows, lifelines over ours",
            theirs,
            _turnbull(1000),
            "s",
            "at least 100",
        )
    else:
        line("lifelines", "skipped: not installed")
    for name, timed in (("Turnbull", _turnbull), ("Cox NPMLE", _npmle)):
        ratio(f"{name}, 100,000 rows over 10,000", timed(100_000), timed(10_000), "s", "at most 20")
