"""Simulation studies of coverage and size. Replicate r uses seed r, and none may fail."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import bayes_ivsurv as biv
from bayes_ivsurv.inference.sampling import Sampling
from bayes_ivsurv.models.base import Model
from validation.checks import Case, Check, between, near, shown
from validation.correlated import WIDE
from validation.cross_ratio import PLAIN, TRUNCATED
from validation.informative import VISITS

REPLICATES = 500


def replicated(one: Callable[[int], dict[str, float]], count: int = REPLICATES) -> pd.DataFrame:
    """A row for each replicate."""
    return pd.DataFrame([one(seed) for seed in range(count)])


def short_fit(model: Model, seed: int, draws: int = 800) -> biv.Fit:
    """One chain, which places an interval's ends well enough to count coverage. It has no notes."""
    settings = Sampling(draws, chains=1, tune=200, seed=seed, target_accept=0.9)
    return biv.Fit(model, *model._draw(settings, progress=False))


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
        summary = short_fit(right, seed, 400).summary().loc[truth.index]
        row = {f"coverage of {name}": value for name, value in covers(summary, truth).items()}
        row["bias of the posterior mean"] = summary["mean"]["x"] - truth["x"]
        others = {
            "right model": right,
            "tau of 0": model(tau=0.0),
            "Frank for Gumbel": model(tau=0.5),
        }
        return row | {
            f"bias of the mode, {k}": m._posterior_mode.vector[0] - truth["x"]
            for k, m in others.items()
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


def _cross_ratio(truncated: bool) -> Iterator[Check]:
    """The designs of Hu's Tables 1.1 and 3.1, at the quartiles of the observed times."""
    large = biv.simulate.cross_ratio_design(200_000, truncated=truncated, seed=0)
    points = list(product(large[["time1", "time2"]].stack().quantile([0.25, 0.5, 0.75]), repeat=2))
    truth = biv.simulate.true_cross_ratio("frank", *np.transpose(points))

    def one(seed: int) -> dict[str, float]:
        data = biv.simulate.cross_ratio_design(truncated=truncated, seed=seed)
        row: dict[str, float] = {}
        for label, calibrate in (("calibrated", True), ("raw", False)):
            model = biv.CrossRatio(
                f"{TRUNCATED if truncated else PLAIN} ~ 1", data, calibrate=calibrate
            )
            band = short_fit(model, seed, 500 if calibrate else 300).predict(
                "cross_ratio", times=points
            )
            row |= dict(covers(band, truth).add_prefix(label))
        return row

    shares = replicated(one).mean()
    yield between("mean of nine points", shares.filter(like="calibrated").mean(), 0.92, 0.98)
    yield between("worst point", shares.filter(like="calibrated").min(), 0.89, 1)
    yield shown(
        "raw, mean of nine points", shares.filter(like="raw").mean(), 0.95, "for comparison"
    )


def _kernel(margin_effect: float) -> Iterator[Check]:
    """The design of Hu's Table 2.3, by the posterior's mode and its normal approximation."""

    def one(seed: int) -> dict[str, float]:
        design = {"design": "clayton", "covariate": "continuous", "margin_effect": margin_effect}
        data = biv.simulate.cross_ratio_design(400, effect=0.5, seed=seed, **design)  # type: ignore[arg-type]
        row = (
            biv.CrossRatio(f"{PLAIN} ~ x", data, surface=biv.Polynomial(1))
            .mode()
            .summary()
            .loc["x"]
        )
        return {"estimate": row["estimate"], "covers": covers(row, 0.5)}

    results = replicated(one, 200)
    yield near("mean effect", results["estimate"].mean(), 0.5, 3 * results["estimate"].sem())
    yield shown("its SD", results["estimate"].std(), 0.30, "the thesis's")
    yield near("coverage", results["covers"].mean(), 0.95, 2.5 * np.sqrt(0.05 * 0.95 / 200))


def _table_4_6() -> Iterator[Check]:
    """Wu's Clayton design at (1, 0.1)."""
    truth = float(biv.simulate.true_joint_cdf(1, 0.1))

    def one(seed: int) -> dict[str, float]:
        data = biv.simulate.gap_times_design(seed=seed)
        model = biv.SuccessiveEvents(f"{PLAIN} ~ 1", data, dependence="clayton")
        band = short_fit(model, seed, 500).predict("joint_cdf", times=[(1, 0.1)]).iloc[0]
        return {"covers": covers(band, truth), "bias": band["estimate"] - truth}

    results = replicated(one)
    yield between("coverage of the Clayton posterior", results["covers"].mean(), 0.92, 0.98)
    yield shown(
        "bias of its median", results["bias"].mean(), 0, f"MC error {results['bias'].sem():.4f}"
    )


def cases() -> Iterator[Case]:
    """Every study."""
    yield Case("coverage, informative", _informative_censoring)
    yield Case("coverage, visits", _visit_process)
    for baseline in ("spline", "step"):
        yield Case(f"coverage, marginal-cox, {baseline}", partial(_marginal_cox, baseline))
    for label, truncated in (("Table 1.1", False), ("Table 3.1", True)):
        yield Case(f"coverage, cross-ratio, {label}", partial(_cross_ratio, truncated))
    for effect in (0.0, 2.0):
        yield Case(f"kernel, with an effect of {effect:g} on the margins", partial(_kernel, effect))
    yield Case("coverage, successive", _table_4_6)
    for method, cell in product(("score", "split"), ((0.0, 0.0), (0.5, 1.0))):
        name = f"fit test, {method}, effect {cell[0]}, dependence {cell[1]}"
        yield Case(name, partial(_fit_test_size, method, *cell))
