"""How time and memory grow with the data."""

import time
from collections.abc import Callable
from typing import Any

import bayes_ivsurv as biv
from bayes_ivsurv import simulate
from benchmarks.data import FORMULA, distinct_rows
from benchmarks.timing import apart, line, ratio

_PAIR = "Interval(left1, right1) + Interval(left2, right2) ~ x"
_TWO = "Surv(time1, event1) + Surv(time2, event2) ~ 1"
_VISITS = "Visits(visit1, visit2, status=[status1, status2]) ~ x"
_USUAL = 300

_MODELS: dict[str, Callable[[int], Any]] = {
    "odds": lambda n: biv.ProportionalOdds(FORMULA, distinct_rows(n)),
    "aft": lambda n: biv.AcceleratedFailureTime(FORMULA, distinct_rows(n)),
    "additive": lambda n: biv.AdditiveHazards("Interval(left, right) ~ a", distinct_rows(n)),
    "marginal-cox": lambda n: biv.MarginalCox(
        _PAIR, simulate.paired_times(n, censoring="mixed", seed=1)
    ),
    "copula": lambda n: biv.Copula(_PAIR, simulate.paired_times(n, censoring="mixed", seed=1)),
    "informative": lambda n: biv.InformativeCensoring(
        "Interval(left, right) ~ x",
        simulate.informative_censoring_design(n, seed=1),
        tau=0.25,
        follow_up="follow_up",
    ),
    "visits": lambda n: biv.VisitProcess(_VISITS, simulate.visit_process_design(n, seed=1)),
    "cross-ratio": lambda n: biv.CrossRatio(_TWO, simulate.cross_ratio_design(n, seed=1)),
    "successive": lambda n: biv.SuccessiveEvents(
        _TWO, simulate.gap_times_design(n, seed=1), dependence="clayton"
    ),
}


def _cox(size: int) -> dict[str, Any]:
    biv.Cox(FORMULA, distinct_rows(200)).fit("laplace", 100, seed=1, progress=False)
    data, start = distinct_rows(size), time.perf_counter()
    fit = biv.Cox(FORMULA, data).fit(seed=1, progress=False)
    fitted = time.perf_counter()
    fit.predict("survival")
    return {
        "seconds": fitted - start,
        "predict": time.perf_counter() - fitted,
        "how": str(fit.diagnostics),
    }


def rows() -> None:
    """A default Cox fit, from the table to the posterior, with its code already loaded."""
    small, large = (apart(_cox, size) for size in (100_000, 1_000_000))
    ratio("1,000,000 rows over 100,000", large["seconds"], small["seconds"], "s", "at most 12")
    ratio("the sample's survival curve", large["predict"], small["predict"], "s")
    line("peak memory at 1,000,000", f"{large['gigabytes']:.2f} GB", "under 2")
    for size, result in (("100,000", small), ("1,000,000", large)):
        line(size, result["how"])


def laplace_against_nuts() -> None:
    """The coefficients of a Cox model of 10,000 rows."""
    model = biv.Cox(FORMULA, distinct_rows(10_000))
    quick, exact = (
        model.fit(method, seed=1, progress=False).summary().loc[list("abcd")]
        for method in ("laplace", "nuts")
    )
    gap = ((quick["mean"] - exact["mean"]) / exact["sd"]).abs().max()
    line("largest gap in a mean", f"{gap:.3f} SD", "at most 0.1")
    line(
        "largest gap in an SD", f"{(quick['sd'] / exact['sd'] - 1).abs().max():.1%}", "at most 10%"
    )


def _fitted(name: str, size: int) -> dict[str, float]:
    _MODELS[name](100).fit(draws=20, chains=1, tune=20, seed=1, progress=False, target_accept=0.8)
    start = time.perf_counter()
    _MODELS[name](size).fit(seed=1, progress=False)
    return {"seconds": time.perf_counter() - start}


def every_model() -> None:
    """A default fit of 3,000 subjects, over one of 300."""
    for name, make in _MODELS.items():
        make(100).mode()  # Compiling takes memory that is no part of a fit's.
        small, large = (apart(_fitted, name, size) for size in (_USUAL, 10 * _USUAL))
        ratio(name, large["seconds"], small["seconds"], "s")
        ratio("", large["gigabytes"], small["gigabytes"], "GB")
