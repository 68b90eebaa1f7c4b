"""Simulation studies of coverage and size. Replicate r uses seed r, and none may fail."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import bayes_ivsurv as biv
from bayes_ivsurv.models.base import Model
from validation.checks import Case, Check, between, near, shown
from validation.correlated import WIDE
from validation.informative import VISITS

REPLICATES = 500


def replicated(one: Callable[[int], dict[str, float]], count: int = REPLICATES) -> pd.DataFrame:
    """A row for each replicate."""
    return pd.DataFrame([one(seed) for seed in range(count)])


def short_fit(model: Model, seed: int) -> biv.Fit:
    """One chain, which is enough to place an interval's ends for a count of coverage."""
    return model.fit(draws=800, chains=1, tune=200, seed=seed, progress=False, target_accept=0.9)


def covers(band: Any, truth: Any) -> Any:
    """Whether a summary's or a prediction's intervals hold the truth."""
    return (band["lower"] <= truth) & (truth <= band["upper"])


def _marginal_cox(baseline: str) -> Iterator[Check]:
    # Exponential margins of rate 0.1 have their median at 6.93, and 7 is the nearest visit.
    effect, time = 0.5, 7.0

    def one(seed: int) -> dict[str, float]:
        data, row = biv.simulate.paired_times(200, tau=0.6, effect=effect, seed=seed), {}
        for label, calibrate in (("calibrated", True), ("raw", False)):
            model = biv.MarginalCox(
                WIDE, data, baseline=baseline, common_baseline=True, calibrate=calibrate
            )
            fit = short_fit(model, seed)
            survival = fit.predict("survival", {"x": [0]}, [time], margin="1").iloc[0]
            row[f"{label}, effect"] = covers(fit.summary().loc["x"], effect)
            row[f"{label}, survival at the median"] = covers(survival, np.exp(-0.1 * time))
        return row

    for name, share in replicated(one).mean().items():
        yield (
            shown(name, share, 0.95, "for comparison")
            if "raw" in name
            else between(name, share, 0.92, 0.98)
        )


def _fit_test_size(method: str, effect: float, dependence: float) -> Iterator[Check]:
    def one(seed: int) -> dict[str, float]:
        data = biv.simulate.marginal_cox_design(effect=effect, dependence=dependence, seed=seed)
        model = biv.MarginalCox(WIDE, data, baseline="step", common_baseline=True)
        return {"p": model.goodness_of_fit(method, seed=seed + 10_000).p_value}

    p_values = replicated(one, 1000)["p"]
    size = (p_values <= 0.05).mean() if p_values.notna().all() else np.nan
    # Three Monte Carlo errors, since there are several cells.
    yield near("size at 5%", size, 0.05, 3 * np.sqrt(0.05 * 0.95 / len(p_values)))


def _informative_censoring() -> Iterator[Check]:
    """A cell of Zhao et al.'s Table 2, with the fits of their Table 5 beside it."""
    truth = pd.Series({"x": 0.4, "x[width]": 0.2})

    def one(seed: int) -> dict[str, float]:
        data = biv.simulate.informative_censoring_design(
            effect=0.4, width_effect=0.2, tau=0.5, seed=seed
        )
        model = partial(
            biv.InformativeCensoring, "Interval(left, right) ~ x", data, follow_up="follow_up"
        )
        right = model(family="gumbel", tau=0.5)
        summary = short_fit(right, seed).summary().loc[truth.index]
        row = {f"coverage of {name}": value for name, value in covers(summary, truth).items()}
        row["bias of the posterior mean"] = summary["mean"]["x"] - truth["x"]
        others = {
            "right model": right,
            "tau of 0": model(tau=0.0),
            "Frank for Gumbel": model(tau=0.5),
        }
        return row | {
            f"bias of the mode, {k}": m.mode().params["x"] - truth["x"] for k, m in others.items()
        }

    for name, values in replicated(one).items():
        if name.startswith("coverage"):
            yield between(name, values.mean(), 0.92, 0.98)
        else:
            yield shown(name, values.mean(), 0, f"MC error {values.sem():.3f}")


def _visit_process() -> Iterator[Check]:
    """A cell of Wang, Sun and Tong's Table 1."""

    def one(seed: int) -> dict[str, float]:
        data = biv.simulate.visit_process_design(effect=0.5, visit_effect=0.5, seed=seed)
        summary = short_fit(biv.VisitProcess(f"{VISITS} ~ x", data), seed).summary()
        return dict(covers(summary, 0.5).add_prefix("coverage of ")) | {
            "bias": summary["mean"]["x"] - 0.5
        }

    *shares, (_, bias) = replicated(one).mean().items()
    yield from (between(name, share, 0.92, 0.98) for name, share in shares)
    yield shown("bias of the posterior mean of x", bias, 0.0595, "the paper's estimator")


def cases() -> Iterator[Case]:
    """Every study."""
    yield Case("coverage, informative", _informative_censoring)
    yield Case("coverage, visits", _visit_process)
    for baseline in ("spline", "step"):
        yield Case(f"coverage, marginal-cox, {baseline}", partial(_marginal_cox, baseline))
    for method, cell in product(("score", "split"), ((0.0, 0.0), (0.5, 1.0))):
        name = f"fit test, {method}, effect {cell[0]}, dependence {cell[1]}"
        yield Case(name, partial(_fit_test_size, method, *cell))
