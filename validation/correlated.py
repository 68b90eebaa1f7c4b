"""The marginal Cox and copula models: modes, other packages, Wang (2006), and default fits."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import bayes_ivsurv as biv
from validation.checks import Case, Check, near, references, unreproduced
from validation.data import PAIRED, external, twins
from validation.modes import mode_equals
from validation.sampling import mixes

FAMILIES = ("clayton", "frank", "gumbel")
WIDE = "Interval(left1, right1) + Interval(left2, right2) ~ x"


def _built(model: Any, name: str, **options: Any) -> Any:
    example, arrangement = PAIRED[name]
    return model(*example(), **arrangement, **options)


def _real_mode(model: Any, name: str, **options: Any) -> Iterator[Check]:
    return mode_equals(_built(model, name, **options))


def _simulated_mode(family: str, censoring: str, **options: Any) -> Iterator[Check]:
    tau = -0.3 if family == "frank" and censoring == "mixed" else 0.4
    data = biv.simulate.paired_times(300, family=family, tau=tau, censoring=censoring, seed=1)
    return mode_equals(biv.Copula(WIDE, data, family=family, **options))


def _awkward_mode(family: str) -> Iterator[Check]:
    """Delayed entry, right truncation, weights, missing times and a covariate of tau, at once."""
    data = biv.simulate.paired_times(500, family=family, censoring="mixed", seed=2)
    random = np.random.default_rng(2)
    data = data.assign(
        entry1=data.left1 * random.uniform(-1, 0.5, 500).clip(0),
        entry2=data.left2 * random.uniform(-1, 0.5, 500).clip(0),
        until1=np.where(random.random(500) < 0.2, data.right1 + 15, np.inf),
    )
    data.loc[:30, ["left2", "right2", "entry2"]] = [0, np.inf, 0]
    formula = WIDE.replace("right1", "right1, entry=entry1, until=until1")
    formula = formula.replace("right2", "right2, entry=entry2")
    weights = random.integers(1, 4, 500)
    return mode_equals(
        biv.Copula(
            formula, data, family=family, association="x", common_effects=False, weights=weights
        )
    )


def _long_data(name: str) -> tuple[str, pd.DataFrame, str]:
    """The response, the table and the cluster's column behind a stored fit."""
    if name == "retinopathy":
        return "Surv(time, status)", biv.datasets.load(name).eval("adult = 1 * (age >= 20)"), "id"
    if name.startswith("twins"):
        return "Surv(onset, app)", twins(1 if "mz" in name else 3), "fam"
    wide = external("actg181_cmv")
    blood = wide.assign(left=wide.lb, right=wide.rb, urine=0, cd4_blood=wide.cd4ind, cd4_urine=0)
    urine = wide.assign(left=wide.lu, right=wide.ru, urine=1, cd4_blood=0, cd4_urine=wide.cd4ind)
    return "Interval(left, right)", pd.concat([blood, urine]), "patient"


def _stored(key: str, entry: dict[str, Any]) -> Iterator[Check]:
    name, kind, variant = key.rsplit(".", 2)
    response, data, cluster = _long_data(name)
    expected, errors = entry["estimates"], entry["se"]
    effects = [term for term in expected if term not in ("lambda", "k", "eta", "theta")]
    formula = f"{response} ~ {' + '.join(effects) or 1}"
    if kind == "coxph":
        ties = "breslow" if variant == "breslow" else "efron"
        ours = biv.MarginalCox(formula, data, cluster=cluster).frequentist("partial", ties=ties)
        for term in effects:
            yield near(term, ours.params[term], expected[term], 1e-6)
            yield near(f"robust SE of {term}", ours.se[term], errors[term], 1e-6)
    elif kind == "mets":
        ours = biv.Copula(formula, data, cluster=cluster).frequentist("two-stage", resamples=0)
        yield near("theta", ours.params["theta"], expected["theta"], errors["theta"] / 10)
    else:
        ours = biv.Copula(
            formula, data, cluster=cluster, family=variant, baseline="weibull"
        ).frequentist()
        yield near("log-likelihood", ours.loglik, entry["loglik"], 1e-3)
        for own, theirs in {
            "theta": "eta",
            "shape": "k",
            **{term: term for term in effects},
        }.items():
            yield near(own, ours.params[own], expected[theirs], errors[theirs] / 50)


def _cmv(**options: Any) -> biv.MarginalCox:
    return _built(biv.MarginalCox, "actg181_cmv", baseline="step", **options)


def _chapter_2() -> Iterator[Check]:
    model, why = _cmv(), "near it, with intervals open on the left; closed ones are further off"
    ours = model.frequentist()
    yield unreproduced(near("effect", ours.params["cd4ind"], 0.9503, 1e-4), why)
    why = "near it, as a robust SE with intervals open on the left"
    yield unreproduced(near("its SE", ours.se["cd4ind"], 0.1932, 1e-4), why)
    # Three Monte Carlo errors of a difference, with 1,000 resamples a side.
    split = near(
        "random split's p-value", model.goodness_of_fit("split", seed=1).p_value, 0.169, 0.05
    )
    yield unreproduced(split, "as printed, the split invents failures for early dropouts")
    common = _cmv(common_baseline=True).goodness_of_fit(seed=1).p_value
    why = "a score for the effect hardly sees unequal baselines"
    yield unreproduced(near("p-value with a common baseline", common, 0, 0.01), why)


def _chapter_2_recomputed() -> Iterator[Check]:
    model = _cmv()
    for label, ours in {"mle": model.frequentist(), "flat mode": model.mode(flat=True)}.items():
        yield near(f"{label}, effect", ours.params["cd4ind"], 0.941, 5e-4)
        yield near(f"{label}, robust SE", ours.se["cd4ind"], 0.195, 5e-4)
    posterior = model.fit(seed=1, progress=False).summary().loc["cd4ind"]
    yield near("posterior SD, against the robust SE", posterior["sd"], 0.195, 0.015)
    test = model.goodness_of_fit(resamples=20_000, seed=1)
    yield near("score test's p-value", test.p_value, 0.48, 0.02)


def _two_stage(**options: Any) -> biv.Estimate:
    formula, data = PAIRED["actg181_cmv"][0]()
    return biv.Copula(formula.replace("cd4ind", "1"), data).frequentist("two-stage", **options)


def _chapter_3() -> Iterator[Check]:
    ours, why = _two_stage(), "near it, with Turnbull's margins and intervals open on the left"
    yield unreproduced(near("cross-ratio", 1 + ours.params["theta"], 2.807, 1e-4), why)
    why = "a misprint, as the published cross-ratio gives 0.4746"
    yield unreproduced(near("tau", ours.params["tau"], 0.4646, 1e-4), why)
    yield near("bootstrap SE", ours.se["theta"], 0.5307, 0.1)


def _chapter_3_recomputed() -> Iterator[Check]:
    yield near("cross-ratio", 1 + _two_stage(resamples=0).params["theta"], 2.804, 5e-4)


def _efficient_score(common: bool) -> biv.Estimate:
    steps = biv.Step(times=[18, 20, 21, 22, 24, 25])
    model = _built(biv.Copula, "ntp_rats", baseline=steps, common_effects=common)
    return model.frequentist("efficient-score", inspection_censored="sacrificed")


def _to_four_places(ours: biv.Estimate, figures: dict[str, tuple[float, float]]) -> Iterator[Check]:
    for name, (value, error) in figures.items():
        yield near(name, ours.params[name], value, 1e-4)
        yield near(f"SE of {name}", ours.se[name], error, 1e-4)


def _chapter_5() -> Iterator[Check]:
    published = {
        "high[adrenal]": (0.3450, 0.3919),
        "high[lung]": (1.2397, 0.8474),
        "tau": (0.2373, 0.2217),
    }
    yield from _to_four_places(_efficient_score(common=False), published)
    rats = biv.datasets.load("ntp_rats").eval("high = dose_ppm / 80")
    deaths = biv.Cox("Surv(month, died) ~ high", rats.assign(died=1 - rats["sacrificed"]))
    effect = deaths.frequentist("partial", ties="breslow")
    yield near("effect on the inspection", effect.params["high"], 0.4888, 1e-4)
    yield near("its SE", effect.se["high"], 0.2227, 1e-4)


def _common_effect() -> Iterator[Check]:
    published = {"high": (0.4861, 0.3752), "tau": (0.1902, 0.2135)}
    for check in _to_four_places(_efficient_score(common=True), published):
        yield unreproduced(check, "not under the conventions that reproduce the separate effects")


def _common_effect_recomputed() -> Iterator[Check]:
    figures = {"high": (0.4992, 0.3902), "tau": (0.2245, 0.2201)}
    return _to_four_places(_efficient_score(common=True), figures)


def _default_fit(name: str, family: str) -> Iterator[Check]:
    return mixes([_built(biv.Copula, name, family=family).fit(seed=1, progress=False)])


def _copula_modes() -> Iterator[tuple[str, Callable[[], Iterator[Check]]]]:
    for family in FAMILIES:
        for name in PAIRED:
            yield f"{family}, {name}", partial(_real_mode, biv.Copula, name, family=family)
        for kind in ("exact", "right", "interval", "current-status", "mixed"):
            yield f"{family}, {kind} pairs", partial(_simulated_mode, family, kind)
        yield f"{family}, truncated pairs", partial(_awkward_mode, family)
        yield f"{family}, step", partial(_simulated_mode, family, "interval", baseline="step")
    for link, baseline in (("odds", "piecewise"), ("aft", "lognormal"), ("additive", "spline")):
        check = partial(_simulated_mode, "clayton", "mixed", link=link, baseline=baseline)
        yield f"clayton, {link}, {baseline}", check


def cases() -> Iterator[Case]:
    """Every check of correlated event times."""
    for name, baseline in product(PAIRED, ("spline", "step", "weibull")):
        check = partial(_real_mode, biv.MarginalCox, name, baseline=baseline)
        yield Case(f"mode, marginal-cox, {baseline}, {name}", check, "mode", "marginal-cox")
    yield from (Case(f"mode, {name}", checks, "mode", "copula") for name, checks in _copula_modes())
    for key, entry in references().items():
        if key.split(".")[-2] in ("coxph", "mets", "weibull"):
            model = "marginal-cox" if ".coxph." in key else "copula"
            yield Case(f"clustered, {key}", partial(_stored, key, entry), "reference", model)
    yield Case("Wang (2006), ch. 5", _chapter_5, "published", "copula")
    for part, model, published, recomputed in (
        ("ch. 2", "marginal-cox", _chapter_2, _chapter_2_recomputed),
        ("ch. 3", "copula", _chapter_3, _chapter_3_recomputed),
        ("ch. 5, common effect", "copula", _common_effect, _common_effect_recomputed),
    ):
        yield Case(f"Wang (2006), {part}", published, "published", model)
        yield Case(f"Wang (2006), {part}, recomputed", recomputed, "recomputed", model)
    for family, name in product(FAMILIES, PAIRED):
        check = partial(_default_fit, name, family)
        yield Case(f"default fit, {family}, {name}", check, "mixing", "copula")
