"""Informative visits: Zhao et al. (2015), Wang, Sun and Tong (2010), and covariate histories."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import bayes_ivsurv as biv
from validation.checks import Case, Check, near, unreproduced
from validation.data import SINGLE
from validation.modes import mode_equals
from validation.sampling import mixes

VISITS = "Visits(visit1, visit2, status=[status1, status2])"
_NEARLY = "near it; the small gap in the second visit's part is unexplained"
_AT_THE_EDGE = "near it; the fit turns on how the smallest width is treated, which the paper omits"

# Table 6 with three interior knots: the effect, and the effect on the width.
_TABLE_6 = {
    ("frank", 0.0): (0.01289, 0.6993),
    ("frank", 0.25): (0.00889, 0.6135),
    ("frank", 0.5): (0.00587, 0.4594),
    ("gumbel", 0.25): (0.00931, 0.6232),
    ("gumbel", 0.5): (0.00568, 0.4859),
}


def _sieve(family: str, tau: float) -> biv.InformativeCensoring:
    # The paper's lower knot is the smallest width, where Gumbel's copula has no density.
    widened = 1e-5 * (family == "gumbel")
    return biv.InformativeCensoring(
        *SINGLE["breast_cosmesis"](),
        family=family,
        tau=tau,
        follow_up=61,
        baseline=biv.Spline([12.25, 21, 34], degree=1, boundary=[0, 60]),
        width_baseline=biv.Spline([7, 12, 25], degree=1, boundary=[2 - widened, 50 + widened]),
    )


def _table_6(family: str, tau: float) -> Iterator[Check]:
    model, (effect, on_width) = _sieve(family, tau), _TABLE_6[family, tau]
    if family == "gumbel":
        ours = model.frequentist().params
        yield unreproduced(near("effect", ours["chemo"], effect, 5e-6), _AT_THE_EDGE)
        yield unreproduced(
            near("on the width", ours["chemo[width]"], on_width, 1.5e-4), _AT_THE_EDGE
        )
        return
    for label, fit in {"mle": model.frequentist(), "flat mode": model.mode(flat=True)}.items():
        yield near(f"{label}, effect", fit.params["chemo"], effect, 5e-6)
        yield near(f"{label}, on the width", fit.params["chemo[width]"], on_width, 1.5e-4)


def _gumbel_recomputed() -> Iterator[Check]:
    for tau, effect in {0.25: 0.00933, 0.5: 0.00578}.items():
        ours = _sieve("gumbel", tau).frequentist()
        yield near(f"effect at tau {tau}", ours.params["chemo"], effect, 5e-6)


def _sieve_mode(family: str, tau: float) -> Iterator[Check]:
    return mode_equals(_sieve(family, tau))


def _four_knots() -> Iterator[Check]:
    formula, data = SINGLE["breast_cosmesis"]()
    ends, seen = data[["left", "right"]].to_numpy().ravel(), np.isfinite(data["right"])
    widths = np.where(seen, data["right"], 61) - data["left"]
    event, width = (
        np.quantile(own[np.isfinite(own)], np.arange(1, 5) / 5).tolist() for own in (ends, widths)
    )
    baselines = {
        "baseline": biv.Spline(event, degree=1, boundary=[0, 60]),
        "width_baseline": biv.Spline(width, degree=1, boundary=[2, 50]),
    }
    ours = biv.InformativeCensoring(formula, data, tau=0, follow_up=61, **baselines).frequentist()  # type: ignore[arg-type]
    yield near("effect", ours.params["chemo"], 0.01286, 5e-6)
    yield near("on the width", ours.params["chemo[width]"], 0.7093, 1.5e-4)


def _informative_mode(family: str, tau: float, **options: Any) -> Iterator[Check]:
    data = biv.simulate.informative_censoring_design(effect=0.4, family=family, tau=tau, seed=1)
    keywords = {"family": family, "tau": tau, "follow_up": "follow_up", **options}
    return mode_equals(biv.InformativeCensoring("Interval(left, right) ~ x", data, **keywords))


def _informative_fit() -> Iterator[Check]:
    model = biv.InformativeCensoring(*SINGLE["breast_cosmesis"](), follow_up=61)
    return mixes(list(model.sweep(tau=[-0.5, 0, 0.25, 0.5], seed=1, progress=False).fits))


def _root_equals(model: biv.VisitProcess) -> Iterator[Check]:
    mode, root = model.mode(flat=True), model.frequentist()
    for name in root.params.index:
        yield near(
            f"flat mode, {name}", mode.params[name], root.params[name], 0.001 * root.se[name]
        )
        yield near(f"its SE, {name}", mode.se[name], root.se[name], 0.001 * root.se[name])


def _breast_visits(common_effects: bool = True) -> biv.VisitProcess:
    data = biv.datasets.load("breast_cosmesis").eval("alone = 1 * (treatment == 'radiotherapy')")
    return biv.VisitProcess("Interval(left, right) ~ alone", data, common_effects=common_effects)


def _visits_mode(common_effects: bool) -> Iterator[Check]:
    return _root_equals(_breast_visits(common_effects))


def _breast_figures() -> dict[str, float]:
    common, apart = _breast_visits().frequentist(), _breast_visits(False).frequentist()
    return {
        "alone": common.params["alone"],
        "SE of alone": common.se["alone"],
        "alone[visits]": common.params["alone[visits]"],
        "SE of alone[visits]": common.se["alone[visits]"],
        "alone[visits 1]": apart.params["alone[visits 1]"],
        "alone[visits 2]": apart.params["alone[visits 2]"],
        "alone, with those two": apart.params["alone"],
    }


def _breast_against(figures: dict[str, float], unmet: str = "") -> Iterator[Check]:
    ours = _breast_figures()
    for name, value in figures.items():
        yield unreproduced(near(name, ours[name], value, 6e-5), unmet)


def _table_2() -> Iterator[Check]:
    yield from _breast_against({"SE of alone": 0.0067, "alone[visits 1]": -0.0422})
    missed = {
        "alone": -0.0164,
        "alone[visits]": -0.4261,
        "SE of alone[visits]": 0.1811,
        "alone[visits 2]": -0.6362,
        "alone, with those two": -0.0149,
    }
    yield from _breast_against(missed, _NEARLY)


def _table_2_recomputed() -> Iterator[Check]:
    return _breast_against(
        {
            "alone": -0.0166,
            "alone[visits]": -0.4255,
            "SE of alone[visits]": 0.1818,
            "alone[visits 2]": -0.6352,
            "alone, with those two": -0.0151,
        }
    )


def _chapter_4() -> Iterator[Check]:
    published = {"SE of alone": 0.0057, "SE of alone[visits]": 0.1637}
    return _breast_against(published, "no variant gives both of the dissertation's SEs")


def _rats() -> biv.VisitProcess:
    data = biv.datasets.load("ntp_rats").eval("dosed = 1 * (dose_ppm > 0)")
    return biv.VisitProcess("CurrentStatus(month, adrenal) ~ dosed", data, forced="sacrificed")


def _rats_mode() -> Iterator[Check]:
    return _root_equals(_rats())


def _natural_deaths() -> Iterator[Check]:
    yield near("omega", _rats().frequentist().params["dosed[visits]"], 0.4888, 6e-5)


def _ended(forced: bool) -> Iterator[Check]:
    data = biv.simulate.visit_process_design(
        5000, effect=0.5, visit_effect=1, follow_up=0.5, forced=forced, seed=1
    )
    options: dict[str, Any] = {"forced": "forced"} if forced else {"follow_up": 0.5}
    model = biv.VisitProcess(f"{VISITS} ~ x", data, **options)
    yield from _root_equals(model)
    root = model.frequentist()
    for name, truth in {"x": 0.5, "x[visits]": 1}.items():
        yield near(f"the true {name}", root.params[name], truth, 2.5 * root.se[name])


def _switch(model: Any, response: str, link: str, effect: float, **options: Any) -> Iterator[Check]:
    data, history = biv.simulate.treatment_switch_design(2000, effect=effect, link=link, seed=1)
    built = model(f"{response} ~ treated", data, history=history, **options)
    yield from _root_equals(built) if model is biv.VisitProcess else mode_equals(built)
    mode = built.mode()
    yield near("the true effect", mode.params["treated"], effect, 2.5 * mode.se["treated"])


def cases() -> Iterator[Case]:
    """Every check of informative visits and of covariates that change."""
    for family, tau in _TABLE_6:
        name = f"Zhao et al., Table 6, {family}, tau {tau}"
        yield Case(name, partial(_table_6, family, tau), "published", "informative")
        yield Case(f"mode, {name}", partial(_sieve_mode, family, tau), "mode", "informative")
    name = "Zhao et al., Table 6, gumbel, recomputed"
    yield Case(name, _gumbel_recomputed, "recomputed", "informative")
    yield Case("Zhao et al., Table 6, four knots", _four_knots, "published", "informative")
    for family, tau in (("frank", -0.5), ("gumbel", 0.5), ("clayton", 0.25)):
        check = partial(_informative_mode, family, tau)
        yield Case(f"mode, informative, {family}", check, "mode", "informative")
    check = partial(_informative_mode, "frank", 0.25, link="cox", width_baseline="weibull")
    yield Case("mode, informative, cox link, Weibull width", check, "mode", "informative")
    yield Case("default fit, informative", _informative_fit, "mixing", "informative")
    yield Case("Wang, Sun and Tong, Table 2", _table_2, "published", "visits")
    yield Case(
        "Wang, Sun and Tong, Table 2, recomputed", _table_2_recomputed, "recomputed", "visits"
    )
    yield Case("Wang (2006), ch. 4", _chapter_4, "published", "visits")
    for label, common in (("common", True), ("separate", False)):
        yield Case(
            f"mode, visits, {label} effects", partial(_visits_mode, common), "mode", "visits"
        )
    yield Case("Wang (2006), the rats' natural deaths", _natural_deaths, "published", "visits")
    yield Case("mode, visits, rats", _rats_mode, "mode", "visits")
    for label, forced in (("end of follow-up", False), ("forced inspections", True)):
        yield Case(f"mode, visits, {label}", partial(_ended, forced), "mode", "visits")
    for response in ("Interval(left, right)", "Surv(time, event)"):
        for model, effect in ((biv.Cox, 0.7), (biv.AdditiveHazards, 0.1)):
            check = partial(_switch, model, response, model.key, effect)
            yield Case(
                f"switch, {model.key}, {response.partition('(')[0]}", check, "behaviour", model.key
            )
    check = partial(_switch, biv.VisitProcess, VISITS, "additive", 0.1)
    yield Case("switch, visits", check, "behaviour", "visits")
