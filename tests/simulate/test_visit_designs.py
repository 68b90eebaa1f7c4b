"""The generators of informative visits and of switches, against what their designs imply."""

import numpy as np
import pytest

from bayes_ivsurv import simulate
from bayes_ivsurv.errors import DataError

N = 40_000
STATUS = ["visit1", "visit2", "status1", "status2"]


def assert_events(flags, chances):
    """The number of flags is within four standard deviations of the sum of their chances."""
    chances = np.broadcast_to(chances, len(flags))
    assert abs(np.sum(flags) - chances.sum()) <= 4 * np.sqrt(chances @ (1 - chances))


def subjects(n, **options):
    return simulate.treatment_switch_design(n, **options)[0]


@pytest.mark.parametrize(
    ("design", "columns"),
    [
        (simulate.informative_censoring_design, ["left", "right", "x", "follow_up"]),
        (simulate.visit_process_design, [*STATUS, "x"]),
        (subjects, ["id", "treated", *STATUS, "left", "right", "time", "event"]),
    ],
)
def test_a_seed_fixes_the_table(design, columns):
    table = design(30, seed=1)
    assert (list(table), len(table)) == (columns, 30)
    assert table.equals(design(30, seed=1))
    assert not table.equals(design(30, seed=2))


@pytest.mark.parametrize("censored", [0.01, 0.2, 0.4, 0.95])
@pytest.mark.parametrize(
    ("family", "tau"),
    [("gumbel", 0), ("gumbel", 0.5), ("clayton", 0), ("clayton", 0.9), ("frank", -0.5)],
)
def test_follow_up_gives_the_censored_share(family, tau, censored):
    options = {"effect": -1, "width_effect": 2, "tau": tau, "family": family, "censored": censored}
    table = simulate.informative_censoring_design(N, **options, seed=1)
    assert_events(np.isinf(table.right), censored)
    assert set(table.follow_up) == set(
        simulate.informative_censoring_design(3, **options).follow_up
    )
    assert (table.right.replace(np.inf, 0) <= table.follow_up).all()
    assert ((table.left >= 0) & (table.left < table.follow_up)).all()


def test_independent_widths_have_their_hazards():
    table = simulate.informative_censoring_design(
        N, effect=0.4, width_effect=0.4, tau=0, censored=0.001, seed=1
    )
    for x, group in table.groupby("x"):
        event, width = 1.5 + 0.4 * x, 0.5 * np.exp(0.4 * x)
        assert_events(group.right - group.left <= 1, 1 - np.exp(-width))
        assert_events(group.left == 0, event / (event + width))
    steps = table.left / (table.right - table.left)
    np.testing.assert_allclose(steps, steps.round(), atol=1e-4)


def test_the_copula_joins_distribution_functions():
    table = simulate.informative_censoring_design(N, tau=0.5, family="clayton", seed=1)
    seen = table[np.isfinite(table.right)]
    short = seen[seen.right - seen.left < 0.2]
    width = short.right - short.left
    u, v = 1 - np.exp(-1.5 * width), 1 - np.exp(-0.5 * width)
    assert_events(short.left == 0, v**-3 * (u**-2 + v**-2 - 1) ** -1.5)


def test_visits_have_their_hazards():
    table = simulate.visit_process_design(N, effect=0.5, visit_effect=-0.5, visits=3, seed=1)
    rate, previous = np.exp(-0.5 * table.x), 0
    for k, baseline in [(1, 4), (2, 2), (3, 2)]:
        visit = table[f"visit{k}"]
        assert_events(visit - previous > 0.3, np.exp(-0.3 * baseline * rate))
        assert_events(table[f"status{k}"], 1 - np.exp(-(2 + 0.5 * table.x) * visit))
        previous = visit


def test_the_frailty_is_shared_by_the_event_and_the_visits():
    table = simulate.visit_process_design(N, frailty=1.5, visits=1, seed=1)
    b = np.linspace(-9, 9, 2001)
    density, event, visit = np.exp(-((b / 1.5) ** 2) / 2), np.maximum(2 + b, 0), 4 * np.exp(b)
    assert_events(table.status1, np.average(event / (event + visit), weights=density))


@pytest.mark.parametrize(
    ("link", "effect", "rate"), [("additive", 0.2, 0.3), ("additive", -0.1, 0), ("cox", -1, 0.0368)]
)
def test_the_hazard_changes_at_the_switch(link, effect, rate):
    data, history = simulate.treatment_switch_design(N, effect=effect, link=link, seed=1)
    assert list(history) == ["id", "time", "treated"]
    assert (set(data.treated), set(history.treated)) == ({0}, {1})
    assert_events(data.id.isin(history.id), 0.5)
    switch = data.id.map(history.set_index("id").time).fillna(np.inf)

    def cumulative(t):
        return 0.1 * t + (rate - 0.1) * np.maximum(t - switch, 0)

    assert_events(data.status1, 1 - np.exp(-cumulative(data.visit1)))
    assert_events(data.status2, 1 - np.exp(-cumulative(data.visit2)))
    assert abs(data.event.sum() - cumulative(data.time).sum()) < 4 * np.sqrt(data.event.sum())
    seen = data[data.event == 1]
    assert ((seen.left < seen.time) & (seen.time <= seen.right)).all()


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        (simulate.informative_censoring_design, {"effect": -1.5}, "effect must be"),
        (simulate.informative_censoring_design, {"censored": 20}, "censored must be"),
        (simulate.informative_censoring_design, {"tau": -0.2}, "family='frank'"),
        (simulate.informative_censoring_design, {"tau": 1}, "strictly between"),
        (simulate.informative_censoring_design, {"family": "normal"}, "family must be"),
        (simulate.visit_process_design, {"frailty": -1}, "frailty must be"),
        (simulate.visit_process_design, {"visits": 0}, "visits must be"),
        (simulate.treatment_switch_design, {"effect": -0.2}, "effect must be"),
        (simulate.treatment_switch_design, {"link": "odds"}, "link must be"),
    ],
)
def test_bad_options_are_refused(design, options, message):
    with pytest.raises(DataError, match=message):
        design(**options)


def test_the_end_of_follow_up_cuts_off_or_forces_visits():
    whole = simulate.visit_process_design(N, seed=1)
    cut, forced = (
        simulate.visit_process_design(N, follow_up=0.5, forced=own, seed=1) for own in (False, True)
    )
    assert cut.visit2.equals(whole.visit2.where(whole.visit2 <= 0.5))
    assert cut.status2.isna().equals(cut.visit2.isna())
    assert_events(cut.visit1.isna(), np.exp(-4 * 0.5))
    assert forced.forced.eq(1).equals(cut.visit2.isna())
    called = forced[forced.forced == 1].ffill(axis=1)
    assert (called.visit2 == 0.5).all()
    assert_events(called.status2, 1 - np.exp(-2 * 0.5))
    with pytest.raises(DataError, match="give follow_up"):
        simulate.visit_process_design(forced=True)
