"""The time-dependent cross-ratio against Hu (2011) and the Newton estimator."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2

import bayes_ivsurv as biv
from validation.checks import Case, Check, near, unreproduced
from validation.data import twins
from validation.modes import mode_equals
from validation.sampling import mixes

PLAIN = "Surv(time1, event1) + Surv(time2, event2)"
TRUNCATED = "Surv(time1, event1, entry=entry1) + Surv(time2, event2, entry=entry2)"
_TWINS = "Surv(onset, app)"
_OTHER_FILE = "the public file has more pairs, and more concordant ones"


def _female_twins(covariates: str, degree: int = 3, **options: Any) -> biv.CrossRatio:
    """As in the thesis, the twins are taken in the file's order, unless ``margin`` is None."""
    data = pd.concat([twins(1), twins(3)]).eval("identical = 1 * (zyg == 1)")
    data["twin"] = data.groupby("fam").cumcount()
    options = {"margin": "twin", "surface": biv.Polynomial(degree, symmetric=True), **options}
    return biv.CrossRatio(f"{_TWINS} ~ {covariates}", data, cluster="fam", **options)


def _p_of_equal_surfaces() -> float:
    """By the thesis's Wald test."""
    apart = _female_twins("1", strata="zyg").frequentist()
    difference = np.kron([1, -1], np.eye(len(apart.params) // 2))
    gap, cov = difference @ apart.params, difference @ apart.cov.to_numpy() @ difference.T
    return float(chi2.sf(gap @ np.linalg.solve(cov, gap), len(gap)))


def _twins_published() -> Iterator[Check]:
    ours = _female_twins("identical").frequentist()
    yield near("effect", ours.params["identical"], 0.39, 0.005)
    for end, published in {"lower": 0.08, "upper": 0.70}.items():
        check = near(f"its {end} limit", ours.summary().loc["identical", end], published, 0.005)
        yield unreproduced(check, _OTHER_FILE)
    check = near("p-value of equal surfaces", _p_of_equal_surfaces(), 0.13, 0.005)
    yield unreproduced(check, _OTHER_FILE)


def _twins_recomputed() -> Iterator[Check]:
    model = _female_twins("identical")
    for label, ours in {"Newton": model.frequentist(), "flat mode": model.mode(flat=True)}.items():
        yield near(f"{label}, identical", ours.params["identical"], 0.3886, 5e-5)
        yield near(f"{label}, sandwich SE", ours.se["identical"], 0.141, 5e-4)
    yield near("p-value of equal surfaces", _p_of_equal_surfaces(), 0.053, 1e-3)
    flat = _female_twins("1", 0, strata="zyg")
    constants = np.exp(flat.mode(flat=True).params)
    yield near("constant, identical", constants["Intercept[1]"], 2.583, 5e-4)
    yield near("constant, fraternal", constants["Intercept[3]"], 1.707, 5e-4)


def _twins_mode() -> Iterator[Check]:
    model = _female_twins("identical", margin=None)
    yield from mode_equals(model, "pseudo-partial")
    yield from mixes([model.fit(seed=1, progress=False)])


def _retinopathy() -> Iterator[Check]:
    data, constant = biv.datasets.load("retinopathy"), biv.Polynomial(0)
    ours = biv.CrossRatio(
        "Surv(time, status) ~ 1", data, cluster="id", margin="trt", surface=constant
    ).mode(flat=True)
    yield near("constant", ours.params["Intercept"], 0.671, 5e-4)
    yield near("its SE", ours.se["Intercept"], 0.182, 5e-4)


def _simulated(response: str, surface: Any, **design: Any) -> Iterator[Check]:
    data = biv.simulate.cross_ratio_design(seed=1, **design)
    model = biv.CrossRatio(f"{response} ~ {'x' if 'x' in data else 1}", data, surface=surface)
    mode, newton = model.mode(flat=True), model.frequentist()
    name = ((mode.params - newton.params).abs() / newton.se).idxmax()
    yield near(name, mode.params[name], newton.params[name], 0.001 * newton.se[name])
    yield near(f"SE of {name}", mode.se[name], newton.se[name], 0.01 * newton.se[name])
    yield from mixes([model.fit(seed=1, progress=False)])


def cases() -> Iterator[Case]:
    """Every check of the cross-ratio."""
    yield Case("cross-ratio, twins", _twins_published, "published", "cross-ratio")
    yield Case("cross-ratio, twins, recomputed", _twins_recomputed, "recomputed", "cross-ratio")
    yield Case("mode and fit, cross-ratio, twins", _twins_mode, "mode", "cross-ratio")
    yield Case("cross-ratio, retinopathy", _retinopathy, "recomputed", "cross-ratio")
    covariate = {"design": "clayton", "effect": 0.5}
    checks = {
        "Frank": partial(_simulated, PLAIN, biv.Polynomial(3)),
        "truncated": partial(_simulated, TRUNCATED, biv.Polynomial(3), truncated=True),
        "regions": partial(_simulated, PLAIN, biv.Regions([0.25], [0.25]), design="piecewise"),
        "spline": partial(_simulated, PLAIN, biv.TensorSpline(1), covariate="binary", **covariate),
        "kernel": partial(
            _simulated, PLAIN, biv.Polynomial(1), covariate="continuous", **covariate
        ),
    }
    for name, check in checks.items():
        yield Case(f"mode and fit, cross-ratio, {name}", check, "mode", "cross-ratio")
