"""The posterior's joint law of two gaps, beside an estimate that assumes no form of dependence."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayes_ivsurv.frequentist import wang_wells
from bayes_ivsurv.results.check import tested, untested

if TYPE_CHECKING:
    from bayes_ivsurv.results.fit import Fit

_MISFIT = 3.0
_QUARTILES = [0.25, 0.5, 0.75]


def against_wang_wells(
    fit: "Fit", counts: Mapping[str, float], gaps: bool, dependence: str
) -> pd.DataFrame:
    """Cross-check rows for the joint distribution at the quartiles of the observed gaps.

    Both estimates come from the same data, so if the model holds, the variance of their difference
    is the difference of their variances (Hausman 1978). It is not taken below a quarter of the
    larger.
    """
    first, second = fit.model.study.responses
    if gaps:
        second = replace(second, left=first.left + second.left, right=first.left + second.right)
    second = replace(second, left=np.maximum(second.left, first.left))
    plain = first.is_right_censored and second.is_right_censored and not first.entry.any()
    if not plain or counts["inferred"] + counts["unsure"]:
        return untested(
            "Wang and Wells's estimate needs exact or right-censored times with no delayed "
            "entry, so the dependence is not checked."
        )
    weights, both = fit.model.study.weights, first.exact & second.exact
    estimate = wang_wells(first.left, first.exact, second.left, second.exact, weights=weights)
    seen = first.left[both], (second.left - first.left)[both]
    axes = [
        np.unique(np.quantile(gap, _QUARTILES, weights=weights[both], method="inverted_cdf"))
        for gap in seen
    ]
    free = estimate.predict([(s, t) for s in axes[0] for t in axes[1] if t > 0]).query(
        "estimable and se > 0"
    )
    if not len(free):
        return pd.DataFrame()
    draws = (
        fit.draws("joint_cdf", times=free[["t1", "t2"]].to_numpy())
        .to_numpy()
        .reshape(-1, len(free))
    )
    table = pd.DataFrame(
        {
            "posterior": draws.mean(axis=0),
            "posterior_sd": draws.std(axis=0),
            "wang-wells": free["estimate"].to_numpy(),
            "wang-wells_se": free["se"].to_numpy(),
        },
        [f"joint_cdf({s:.4g}, {t:.4g})" for s, t in free[["t1", "t2"]].to_numpy()],
    )
    variance = table["wang-wells_se"] ** 2
    distance = (table["posterior"] - table["wang-wells"]) / np.sqrt(
        np.maximum(variance - table["posterior_sd"] ** 2, variance / 4)
    )
    table["verdict"] = [
        f"differs: the {dependence} dependence does not fit here, and is too "
        f"{'high' if z > 0 else 'low'}"
        if abs(z) > _MISFIT
        else "agrees"
        for z in distance
    ]
    table.attrs["furthest"] = float(distance.abs().max())
    return table


def dependence_test(table: pd.DataFrame) -> pd.DataFrame:
    """Those rows as one test: the largest distance, with Bonferroni's bound on its p-value."""
    if not len(table):
        return table
    furthest = table.attrs["furthest"]
    p_value = min(1.0, 2 * len(table) * ndtr(-furthest))
    return tested({"dependence, against Wang and Wells": (furthest, p_value)})
