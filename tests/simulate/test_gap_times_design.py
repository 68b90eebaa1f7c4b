import numpy as np
import pytest

from bayes_ivsurv.errors import DataError
from bayes_ivsurv.simulate import gap_times_design, true_joint_cdf

MARKOV = {"dependence": "markov", "shape": 2, "rate": 2}


@pytest.mark.parametrize(
    ("design", "s", "t", "published"),
    [
        (MARKOV | {"rate": 4}, 0.3, 0.65, 0.234054),
        (MARKOV, 0.9, 0.75, 0.514485),
        (MARKOV | {"shape": 3, "rate": 4}, 1.2, 0.6, 0.638953),
        ({}, 0.5, 0.08, 0.307634),
    ],
)
def test_true_values_are_those_of_wus_tables(design, s, t, published):
    assert true_joint_cdf(s, t, **design) == pytest.approx(published, abs=1e-6)


@pytest.mark.parametrize(
    "design",
    [
        MARKOV,
        {},
        {"dependence": "frank", "tau": -0.6, "shape": 0.7},
        {"dependence": "gumbel", "tau": 0.5, "rate": 2},
    ],
)
def test_draws_follow_the_true_law_out_to_its_margins(design):
    data = gap_times_design(40_000, censoring=np.inf, seed=1, **design)
    s, t = np.array([0, 0.3, 1, np.inf])[:, None], np.array([0, 0.1, 0.5, np.inf])
    first, gap = (x.to_numpy()[:, None, None] for x in (data.time1, data.time2 - data.time1))
    seen = ((first <= s) & (gap <= t)).mean(axis=0)
    np.testing.assert_allclose(true_joint_cdf(s, t, **design), seen, atol=0.008)


def test_one_uniform_time_censors_both_events():
    data, full = (gap_times_design(40_000, censoring=c, seed=2) for c in (4.5, np.inf))
    assert 1 - data.event1.mean() == pytest.approx(-np.expm1(-4.5) / 4.5, abs=0.006)
    assert (data.time1 == data.time2).eq(data.event1 == 0).all()
    assert (data.time2 == full.time2).eq(data.event2 == 1).all()


@pytest.mark.parametrize(
    "bad", [{"dependence": "joe"}, {"tau": 1}, {"shape": 0}, {"rate": -1}, {"censoring": 0}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(DataError, match=next(iter(bad))):
        gap_times_design(**bad)
