"""Fits of one event time against those of R's icenReg, survival and timereg."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import bayes_ivsurv as biv
from bayes_ivsurv.estimate import Estimate
from validation.checks import Case, Check, near, references
from validation.data import SINGLE, external

LOGLIK, COEFFICIENT = 1e-4, 0.002


def _compare(ours: Estimate, expected: dict[str, float], loglik: float) -> Iterator[Check]:
    for name, value in expected.items():
        yield near(name, ours.params[name], value, COEFFICIENT)
    yield near("log-likelihood", ours.loglik, loglik, LOGLIK)


def _turnbull(name: str, group: str, entry: dict[str, Any]) -> Iterator[Check]:
    formula, data = SINGLE[name]()
    response = biv.Cox(formula, data).sample.response
    if group != "all":
        response = response.take((data[group[:-1]] == int(group[-1])).to_numpy())
    ours = biv.frequentist.turnbull(response.left, response.right)
    theirs = 1 - np.cumsum(entry["estimates"]["mass"])
    survival = np.asarray(ours.survival(entry["estimates"]["right"]))
    worst = np.abs(survival - theirs).argmax()
    yield near("survival, where furthest", survival[worst], theirs[worst], COEFFICIENT)
    yield near("log-likelihood", ours.loglik, entry["loglik"], LOGLIK)


def _semiparametric(name: str, link: str, entry: dict[str, Any]) -> Iterator[Check]:
    # icenReg's odds are those of survival.
    model, sign = (biv.Cox, 1) if link == "ph" else (biv.ProportionalOdds, -1)
    expected = {key: sign * value for key, value in entry["estimates"].items()}
    return _compare(model(*SINGLE[name]()).frequentist("npmle"), expected, entry["loglik"])


def _weibull_hazards(name: str, _: str, entry: dict[str, Any]) -> Iterator[Check]:
    model, expected = biv.Cox(*SINGLE[name](), baseline="weibull"), dict(entry["estimates"])
    # icenReg's scale is at the covariate means.
    expected["shape"] = np.exp(expected.pop("log_shape"))
    effects = [expected[key] for key in model.sample.names]
    expected["log_scale"] += model.sample.centre @ effects / expected["shape"]
    return _compare(model.frequentist("mle"), expected, entry["loglik"])


def _weibull_times(name: str, _: str, entry: dict[str, Any]) -> Iterator[Check]:
    ours, expected = (
        biv.AcceleratedFailureTime(*SINGLE[name]()).frequentist(),
        dict(entry["estimates"]),
    )
    expected["log_scale"] = expected.pop("intercept")
    expected["shape"] = np.exp(-expected.pop("log_sigma"))
    yield from _compare(ours, expected, entry["loglik"])
    for key in expected.keys() & entry["se"].keys():
        yield near(f"SE of {key}", ours.se[key], entry["se"][key], COEFFICIENT)


def _partial(_: str, variant: str, entry: dict[str, Any]) -> Iterator[Check]:
    data = biv.datasets.load("retinopathy").eval("adult = 1 * (age >= 20)")
    model = biv.Cox(f"Surv(time, status) ~ {' + '.join(entry['estimates'])}", data)
    ours = model.frequentist("partial", ties="breslow" if variant == "breslow" else "efron")
    yield from _compare(ours, entry["estimates"], entry["loglik"])
    for key, value in entry["se_naive"].items():
        yield near(f"SE of {key}", ours.se[key], value, 1e-6)


def _lin_ying(name: str, entry: dict[str, Any]) -> Iterator[Check]:
    response, data = "Surv(time, status)", biv.datasets.load("retinopathy")
    if name != "retinopathy":
        response, data = "Surv(Stime / 365.25, event)", external(name)
        data = data.assign(lev=1 * (data.rx == "Lev"), lev5fu=1 * (data.rx == "Lev+5FU"))
    model = biv.AdditiveHazards(f"{response} ~ {' + '.join(entry['estimates'])}", data)
    ours = model.frequentist("lin-ying")
    # timereg breaks ties at random, so its last digits depend on its seed.
    for key, value in entry["estimates"].items():
        yield near(key, ours.params[key], value, 0.01 * entry["se"][key])
        yield near(f"SE of {key}", ours.se[key], entry["se"][key], 0.01 * entry["se"][key])


_KINDS = {
    "npmle": _turnbull,
    "ic_sp": _semiparametric,
    "ic_par": _weibull_hazards,
    "survreg": _weibull_times,
    "coxph": _partial,
}


def cases() -> Iterator[Case]:
    """A case for each stored fit of one event time."""
    for key, entry in references().items():
        *name, kind, variant = key.split(".")
        if variant == "aalen_const":
            yield Case(key, partial(_lin_ying, kind, entry), "reference", "additive")
        elif kind in _KINDS:
            model = {"npmle": "", "survreg": "aft"}.get(kind, "odds" if variant == "po" else "cox")
            yield Case(
                key, partial(_KINDS[kind], ".".join(name), variant, entry), "reference", model
            )
