import numpy as np
import pandas as pd
import pytest

import bayes_ivsurv as biv


def simulate(intercept, slope, size=400):
    random = np.random.default_rng(5)
    x = random.integers(0, 5, size)
    time = random.exponential(size=size) / (intercept + slope * x + 1e-12)
    return pd.DataFrame({"time": time.clip(max=4), "event": time < 4, "x": x})


@pytest.fixture(scope="module")
def fit():
    model = biv.AdditiveHazards("Surv(time, event) ~ x", simulate(0.9, -0.15))
    return model.fit(seed=1, progress=False)


def test_the_effect_is_recovered_and_the_constraint_is_slack(fit):
    row = fit.summary().loc["x"]
    assert row.lower < -0.15 < row.upper
    assert fit.notes == ()
    assert fit.crosscheck().loc["x", "verdict"] == "agrees"


def test_hazards_differ_by_the_effect_and_no_observed_row_is_negative(fit):
    hazard = fit.draws("hazard", {"x": [0, 4]}, times=[0.1, 2, 4])
    assert (hazard > 0).all()
    difference = (hazard.isel(row=1) - hazard.isel(row=0)).to_numpy().reshape(-1, 3)
    assert difference == pytest.approx(np.repeat(4 * fit.vectors[:, :1], 3, axis=1))


def test_new_data_that_break_the_constraint_get_no_number(fit):
    with pytest.warns(biv.DataWarning, match="negative for row 1 "):
        table = fit.predict("survival", {"x": [2.5, 12]}, times=[1])
    assert table.estimate.isna().tolist() == [False, True]


@pytest.mark.parametrize("baseline", ["spline", "weibull"])
def test_the_mode_says_when_the_constraint_binds(baseline):
    model = biv.AdditiveHazards("Surv(time, event) ~ x", simulate(0, 0.2), baseline=baseline)
    assert "binds" in model.mode(flat=True).notes[0]


def test_the_fit_says_when_the_constraint_binds():
    with pytest.warns(biv.DataWarning, match="binds"):
        fit = biv.AdditiveHazards("Surv(time, event) ~ x", simulate(0, 0.2)).fit(
            seed=1, progress=False
        )
    assert "binds" in repr(fit)


def test_the_mode_can_end_on_the_kink():
    """With no events where x is 0, any effect of z would give some of those rows a hazard."""
    data = simulate(0, 0.2).assign(z=np.arange(400) % 2)
    model = biv.AdditiveHazards("Surv(time, event) ~ x + z", data)
    mode = model.mode(flat=True)
    assert mode.params["z"] == pytest.approx(0, abs=1e-9)
    assert mode.loglik == pytest.approx(model.frequentist("mle").loglik, abs=1e-6)
