"""The time-dependent cross-ratio against Hu (2011) and the Newton estimator."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayes_ivsurv as biv
from validation.checks import Case, Check, near, shown
from validation.data import twins
from validation.modes import mode_equals
from validation.sampling import mixes

PLAIN = "Surv(time1, event1) + Surv(time2, event2)"
TRUNCATED = "Surv(time1, event1, entry=entry1) + Surv(time2, event2, entry=entry2)"
_TWINS = "Surv(onset, app)"
_OTHER_FILE = "does not reproduce: the public file has more pairs, and more concordant ones"


def _twins() -> Iterator[Check]:
    data = pd.concat([twins(1), twins(3)]).eval("identical = 1 * (zyg == 1)")
    model = biv.CrossRatio(f"{_TWINS} ~ identical", data, cluster="fam")
    for label, ours in {"Newton": model.frequentist(), "flat mode": model.mode(flat=True)}.items():
        yield near(f"{label}, identical", ours.params["identical"], 0.3886, 5e-5)
        yield near(f"{label}, sandwich SE", ours.se["identical"], 0.141, 5e-4)
    yield near("the published effect", ours.params["identical"], 0.39, 0.005)
    yield shown("SE as published", ours.se["identical"], 0.158, _OTHER_FILE)
    yield from mode_equals(model, "pseudo-partial")
    yield from mixes([model.fit(seed=1, progress=False)])

    apart = partial(biv.CrossRatio, f"{_TWINS} ~ 1", data, cluster="fam", strata="zyg")
    p_value = apart().tests().loc["equal surfaces", "p_value"]
    yield near("p-value of equal surfaces", p_value, 0.053, 1e-3)
    yield shown("that p-value as published", p_value, 0.13, _OTHER_FILE)
    constants = np.exp(apart(surface=biv.Polynomial(0)).mode(flat=True).params)
    yield near("constant, identical", constants["Intercept[1]"], 2.583, 5e-4)
    yield near("constant, fraternal", constants["Intercept[3]"], 1.707, 5e-4)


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
    yield Case("cross-ratio, twins", _twins, "published", "cross-ratio")
    yield Case("cross-ratio, retinopathy", _retinopathy, "behaviour", "cross-ratio")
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
