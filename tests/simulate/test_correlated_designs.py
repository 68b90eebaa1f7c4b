"""The generators of correlated times, against the probabilities that their designs imply."""

import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from scipy.stats import kendalltau

from bayes_ivsurv import simulate
from bayes_ivsurv.errors import DataError

ENDS = ["left1", "right1", "left2", "right2"]
COLUMNS = {
    simulate.marginal_cox_design: [*ENDS, "x"],
    simulate.association_design: ENDS,
    simulate.current_status_design: ["time", "event1", "event2", "x", "inspection_censored"],
    simulate.paired_times: [*ENDS, "x"],
}
N = 40_000


def assert_share(flags, expected):
    assert abs(np.mean(flags) - expected) <= 4 * np.sqrt(expected * (1 - expected) / len(flags))


@pytest.mark.parametrize("design", COLUMNS)
def test_a_seed_fixes_the_table(design):
    table = design(30, seed=1)
    assert list(table) == COLUMNS[design]
    assert len(table) == 30
    assert table.equals(design(30, seed=1))
    assert not table.equals(design(30, seed=2))


@pytest.mark.parametrize(
    ("hazard", "effect", "rate"),
    [
        ("proportional", 0.5, lambda t, shift: 0.1 * np.exp(shift)),
        ("additive", 0.25, lambda t, shift: 0.1 + shift),
        ("additive", -0.1, lambda t, shift: 0.1 + shift),
        ("additive-rising", 0.25, lambda t, shift: 0.1 * t + shift),
        ("time-varying", 0.25, lambda t, shift: 0.1 * np.exp(shift * t)),
        ("time-varying", -0.5, lambda t, shift: 0.1 * np.exp(shift * t)),
    ],
)
def test_marginal_cox_design_has_its_hazard(hazard, effect, rate):
    table = simulate.marginal_cox_design(N, effect=effect, dependence=1, hazard=hazard, seed=1)
    assert set(table[ENDS].to_numpy().ravel()) == {*range(12), np.inf}
    for x, group in table.groupby("x"):
        survival = [np.exp(-quad(rate, 0, t, (effect * x,))[0]) for t in range(12)]
        for end in (group.right1, group.right2):
            for visit in (1, 4):
                # The event is seen at this visit if it is kept, and all since the event were not.
                since = [
                    (survival[t] - survival[t + 1]) * 0.2 ** (visit - t - 1) for t in range(visit)
                ]
                assert_share(end == visit, 0.8 * sum(since))


@pytest.mark.parametrize("dependence", [-1, 0, 1])
def test_marginal_cox_design_has_gumbels_joint_law_and_shared_visits(dependence):
    table = simulate.marginal_cox_design(N, dependence=dependence, seed=2)
    survival = np.exp(-1.1)
    joint = survival**2 * (1 + dependence * (1 - survival) ** 2)
    assert_share((table.left1 == 11) & (table.left2 == 11), 0.8 * joint)


def test_association_design_has_separate_visits_and_a_survival_copula():
    table = simulate.association_design(N, tau=0.5, seed=3)
    assert_share(table.left1 == 0, 1 - -np.expm1(-0.398) / 0.398)
    assert_share(np.isinf(table.right2), np.expm1(-0.398) * np.expm1(-0.602) / (0.398 * 0.602))

    def both_fail(s, t):
        joint = (np.exp(0.2 * s) + np.exp(0.2 * t) - 1) ** -0.5
        return (1 - np.exp(-0.1 * s) - np.exp(-0.1 * t) + joint) / 3.98**2

    assert_share((table.left1 == 0) & (table.left2 == 0), dblquad(both_fail, 0, 3.98, 0, 3.98)[0])


def test_current_status_design_has_both_effects():
    table = simulate.current_status_design(N, effect=1, tau=0.5, inspection_effect=-0.5, seed=4)
    assert (table.inspection_censored == (table.time == 2)).all()
    for x, group in table.groupby("x"):
        event, inspection = np.exp(x), np.exp(-0.5 * x)
        assert_share(group.inspection_censored, np.exp(-2 * inspection))
        total = event + inspection
        assert_share(group.event2, -np.expm1(-2 * total) * event / total)
        last = group[group.time == 2]
        assert_share(last.event1 + last.event2 == 0, (2 * np.exp(4 * event) - 1) ** -0.5)


def test_paired_times_have_their_margins_and_tau():
    table = simulate.paired_times(N, family="frank", tau=-0.4, censoring="exact", seed=5)
    assert table.left1.equals(table.right1)
    assert_share(table.x, 0.5)
    for x, group in table.groupby("x"):
        assert_share(group.left2 > 6, np.exp(-0.6 * np.exp(0.5 * x)))
        assert kendalltau(group.left1, group.left2).statistic == pytest.approx(-0.4, abs=0.015)


@pytest.mark.parametrize(
    ("censoring", "pairings"),
    [("interval", 9), ("right", 4), ("current-status", 4), ("mixed", 16)],
)
def test_censoring_brackets_the_same_times(censoring, pairings):
    times = simulate.paired_times(3000, tau=0.2, censoring="exact", seed=6)
    table = simulate.paired_times(3000, tau=0.2, censoring=censoring, seed=6)
    kinds = []
    for member in "12":
        left, right, time = table[f"left{member}"], table[f"right{member}"], times[f"left{member}"]
        assert (((left < time) & (time < right)) | ((left == time) & (right == time))).all()
        kinds.append(np.select([left == right, left == 0, np.isinf(right)], [1, 2, 3]))
    assert len(set(zip(*kinds, strict=True))) == pairings


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        *((design, {"n": n}, "n must be a whole") for design in COLUMNS for n in (0, 2.5)),
        (simulate.paired_times, {"seed": -1}, "seed must be"),
        (simulate.paired_times, {"censoring": "left"}, "censoring must be one of"),
        (simulate.paired_times, {"effect": np.nan}, "effect must be a number"),
        (simulate.marginal_cox_design, {"dependence": 2}, "from -1 to 1"),
        (simulate.marginal_cox_design, {"hazard": "cox"}, "hazard must be one of"),
        (simulate.marginal_cox_design, {"hazard": "additive", "effect": -0.2}, "negative"),
        (simulate.marginal_cox_design, {"hazard": "additive-rising", "effect": -0.01}, "negative"),
        (simulate.current_status_design, {"inspection_effect": "1"}, "inspection_effect must"),
    ],
)
def test_bad_options_are_refused(design, options, message):
    with pytest.raises(DataError, match=message):
        design(**options)
