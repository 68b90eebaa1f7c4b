"""Power-scaling against refits, and the studies of ``check`` and ``compare``."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import bayes_ivsurv as biv
from bayes_ivsurv.arrays import Floats
from validation.checks import Case, Check, at_most, near, over, shown
from validation.correlated import WIDE
from validation.studies import replicated, short_fit

_SCHEMES = ("visits", "grid", "current status", "exact")


def _power_scaling() -> Iterator[Check]:
    """Every prior at once, the smoothing scale's included, on the breast data."""
    data, priors = biv.datasets.load("breast_cosmesis"), {"coefficients": biv.Normal(0, 0.6)}
    model = biv.Cox("Interval(left, right) ~ treatment", data, priors=priors)
    fit = model.fit(seed=1, draws=5000, progress=False)
    table = fit.prior_sensitivity(times=24, refit=False)
    for power, label in ((0.5, "weaker"), (2.0, "stronger")):
        powered = {own.name: own.prior.powered(power) for own in model.priors}
        again = model.refit(powered, fit.sampling).prior_sensitivity(times=24, refit=False)
        # Three Monte Carlo errors of a difference, at 8,000 effective draws a side.
        for name, row in again.iterrows():
            ours = table.loc[name, f"mean_{label}"]
            yield near(f"{label} prior, {name}", ours, row["mean"], 0.047 * row["sd"])


def _families(true: str) -> Iterator[Check]:
    def one(seed: int) -> dict[str, float]:
        data = biv.simulate.paired_times(500, true, tau=0.5, seed=seed)
        families = ("clayton", "frank", "gumbel")
        fits = {
            name: short_fit(biv.Copula(WIDE, data, family=name), seed, 400) for name in families
        }
        return {"first": biv.compare(fits).index[0] == true}

    yield over("sets of 10 in which it ranks first", replicated(one, 10)["first"].sum(), 7)


def _seen(times: Floats, scheme: str, random: np.random.Generator) -> pd.DataFrame:
    """At up to six irregular or regular visits with dropout, at one visit, or exactly."""
    shape = len(times), 6
    visits = np.cumsum(random.uniform(0.1, 0.4, shape), axis=1)
    if scheme == "grid":
        visits = np.where(random.random(shape) < 0.8, np.arange(1, 7) / 4, np.nan)
        visits[:, 0] = 0.25
    visits[np.arange(6) > random.integers(2, 9, len(times))[:, None]] = np.nan
    if scheme in ("current status", "exact"):
        visits = random.uniform(0.2, 1.8, (len(times), 1))
    left = np.where(visits < times[:, None], visits, 0).max(axis=1)
    right = np.where(visits >= times[:, None], visits, np.inf).min(axis=1)
    exact = np.isfinite(right) & (scheme == "exact")
    return pd.DataFrame(
        {"left": np.where(exact, times, left), "right": np.where(exact, times, right)}
    )


def _check_rates(scheme: str) -> Iterator[Check]:
    """200 Weibull times of shape 2."""

    def one(seed: int) -> dict[str, float]:
        random = np.random.default_rng(seed)
        data = _seen(random.weibull(2, 200), scheme, random)
        models = {
            b: biv.Cox("Interval(left, right) ~ 1", data, baseline=b)
            for b in ("weibull", "exponential")
        }
        return {name: not short_fit(m, seed, 200).check().passed for name, m in models.items()}

    flagged = replicated(one, 40).mean()
    yield at_most("share flagged, right model", flagged["weibull"], 0.05)
    yield shown("share flagged, exponential baseline", flagged["exponential"], 1, "power")


def cases() -> Iterator[Case]:
    """The quick checks."""
    yield Case("power-scaling, breast", _power_scaling)


def studies() -> Iterator[Case]:
    """The simulations."""
    for family in ("clayton", "frank", "gumbel"):
        yield Case(f"compare, true family {family}", partial(_families, family))
    for scheme in _SCHEMES:
        yield Case(f"check, {scheme}", partial(_check_rates, scheme))
