"""The cross-ratio designs against their formulas and the tables of Hu (2011)."""

from itertools import product

import numpy as np
import pytest

from bayes_ivsurv.errors import DataError
from bayes_ivsurv.simulate import cross_ratio_design, true_cross_ratio


def assert_cross_ratio(data, design, factor=1.0):
    """In a small square, the law is Clayton's with the local cross-ratio: count double events."""
    time, event = data[["time1", "time2"]].to_numpy(), data[["event1", "event2"]].to_numpy() == 1
    width = 0.04
    for start in product([0.05, 0.29, 0.53, 0.77], [0.05, 0.45]):
        observed = expected = 0
        for corner in np.add(start, width * np.array(list(product(range(5), repeat=2)))):
            at_risk = (time[:, 0] > corner[0]) & (time[:, 1] > corner[1])
            fails = event[at_risk] & (time[at_risk] <= corner + width)
            excess = factor * true_cross_ratio(design, *(corner + width / 2)) - 1
            u, v = 1 - fails.mean(axis=0)
            observed += fails.all(axis=1).sum()
            expected += len(fails) * (1 - u - v + (u**-excess + v**-excess - 1) ** (-1 / excess))
        assert abs(observed - expected) < 4 * np.sqrt(expected), start


@pytest.mark.parametrize("design", ["frank", "cosine", "clayton", "piecewise"])
def test_the_draws_have_the_true_cross_ratio(design):
    assert_cross_ratio(cross_ratio_design(50_000, design=design, seed=1), design)


@pytest.mark.parametrize(("design", "effect"), [("clayton", -0.7), ("piecewise", 0.5)])
def test_a_covariate_multiplies_the_cross_ratio_and_the_hazards(design, effect):
    data = cross_ratio_design(
        80_000, design=design, covariate="binary", effect=effect, margin_effect=0.4, seed=2
    )
    for x, part in data.groupby("x"):
        assert_cross_ratio(part, design, np.exp(effect * x))
        for member in "12":
            rate = part["event" + member].sum() / part["time" + member].sum()
            assert rate == pytest.approx(np.exp(0.4 * x), rel=0.025)


@pytest.mark.parametrize(
    ("design", "truncated", "published"),
    [
        ("frank", False, [1.51, 1.20, 0.79]),
        ("frank", True, [1.01, 0.70, 0.46]),
        ("cosine", False, [0.55, 0.58, -0.63]),
    ],
)
def test_the_tables_true_values_lie_at_the_observed_quartiles(design, truncated, published):
    data = cross_ratio_design(40_000, design=design, truncated=truncated, seed=3)
    quartiles = np.quantile(data[["time1", "time2"]], [0.25, 0.5, 0.75])
    ratios = true_cross_ratio(design, quartiles, quartiles)
    np.testing.assert_allclose(ratios, np.exp(published), rtol=0.03, atol=0.02)


def test_truncation_leaves_n_pairs_that_were_at_risk_at_entry():
    options = {"truncated": True, "covariate": "continuous", "seed": 4}
    data = cross_ratio_design(70, **options)
    assert list(data) == ["time1", "event1", "time2", "event2", "entry1", "entry2", "x"]
    assert list(data.index) == list(range(70))
    assert ((data.entry1 < data.time1) & (data.entry2 < data.time2)).all()
    assert data.x.abs().max() < 0.5
    assert data.equals(cross_ratio_design(70, **options))


@pytest.mark.parametrize("design", ["clayton", "piecewise"])
@pytest.mark.parametrize("effect", [-5, -0.25, 5])
def test_extreme_effects_and_independence_give_positive_times(design, effect):
    data = cross_ratio_design(
        2000, design=design, covariate="binary", effect=effect, margin_effect=effect, seed=5
    )
    assert (data[["time1", "time2"]] > 0).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "gumbel"}, "design must be one of"),
        ({"covariate": "age"}, "covariate must be one of"),
        ({"covariate": "binary", "effect": 0.5}, "frank design takes no effect"),
        ({"design": "clayton", "margin_effect": 0.5}, "margin_effect needs a covariate"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(DataError, match=message):
        cross_ratio_design(**options)


def test_a_negative_time_has_no_cross_ratio():
    with pytest.raises(DataError, match="not negative"):
        true_cross_ratio("cosine", [1, -1], 1)
