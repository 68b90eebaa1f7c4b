import pickle

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan

from bayes_ivsurv.data.study import prepare
from bayes_ivsurv.errors import DataError, DataWarning


@pytest.fixture
def data():
    columns = {
        "t": [2.0, 4, 6, 8],
        "d": [1, 0, 1, 1],
        "lo": [nan, 1, 3, 5],
        "hi": [2, 3, nan, 5],
        "x": [0.5, 2, 1, 4],
        "g": ["b", "a", "a", "b"],
        "n": [1, 2, 1, 3],
    }
    return pd.DataFrame(columns, index=list("pqrs"))


@pytest.mark.parametrize(
    ("response", "left", "right"),
    [
        ("Interval(lo, hi)", [0, 1, 3, 5], [2, 3, inf, 5]),
        ("Interval(right=2 * hi, left=2 * lo)", [0, 2, 6, 10], [4, 6, inf, 10]),
        ("Surv(lo, hi, type='interval2')", [0, 1, 3, 5], [2, 3, inf, 5]),
        ("Surv(t)", [2, 4, 6, 8], [2, 4, 6, 8]),
        ("Surv(t, d)", [2, 4, 6, 8], [2, inf, 6, 8]),
        ("Surv(time=`t` / 2, event=n == 1)", [1, 2, 3, 4], [1, inf, 3, inf]),
        ("Surv(t, (g == 'a') & (n < 2))", [2, 4, 6, 8], [inf, inf, 6, inf]),
        ("Surv(t, d, until=10 - x / 2)", [2, 4, 6, 8], [2, 9, 6, 8]),
        ("CurrentStatus(t, d)", [0, 4, 0, 0], [2, inf, 6, 8]),
        ("CurrentStatus(t, d, entry=x)", [0.5, 4, 1, 4], [2, inf, 6, 8]),
    ],
)
def test_responses(data, response, left, right):
    (read,) = prepare(f"{response} ~ 1", data).responses
    assert (read.left.tolist(), read.right.tolist()) == (left, right)


def test_a_blank_left_end_is_noted_where_it_may_be_a_gap(data):
    formula = "Interval(lo, hi) ~ 1"
    assert not prepare(formula, data).notes
    (mixed,) = prepare(formula, data.assign(lo=[nan, 0, 3, 5])).notes
    assert mixed.startswith("'lo' is blank in row p, and 0 in others")
    (empty,) = prepare(formula, data.assign(lo=[nan, 1, nan, 5])).notes
    assert empty.startswith("'lo' is blank, with no right end, in row r.")


def test_start_is_the_entry_time(data):
    (read,) = prepare("Surv(x, t, d) ~ 1", data).responses
    assert read.entry.tolist() == [0.5, 2, 1, 4]
    assert read.right.tolist() == [2, inf, 6, 8]


def test_several_responses_are_named(data):
    study = prepare("Surv(t) + Interval(lo, hi, name='a ~ `b`') + Surv(t, d) ~ 1", data)
    assert [response.name for response in study.responses] == ["1", "a ~ `b`", "3"]


def test_awkward_column_names():
    data = {"from": [1], "fu.time": [3], "\N{MICRO SIGN}s": [1], "a~b #": [5]}
    formula = "Interval(from, fu.time, entry=\N{MICRO SIGN}s, until=`a~b #`) ~ 1"
    (read,) = prepare(formula, data).responses
    assert [read.entry[0], read.left[0], read.right[0], read.until[0]] == [1, 1, 3, 5]


@pytest.mark.parametrize(
    "events",
    [
        [True, False, True, True],
        ["Yes", "no ", "YES", "yes"],
        ["TRUE", "FALSE", "true", "1"],
        pd.array([1, 0, 1, 1], dtype="Int64"),
        pd.Categorical([1.0, 0.0, 1.0, 1.0]),
    ],
)
def test_event_codes(data, events):
    (read,) = prepare("Surv(t, d) ~ 1", data.assign(d=events)).responses
    assert read.has_event.tolist() == [True, False, True, True]


def test_one_and_two_are_read_as_in_r(data):
    with pytest.warns(DataWarning, match="2 is an event"):
        study = prepare("Surv(t, d) ~ 1", data.assign(d=data.d + 1))
    assert study.responses[0].has_event.tolist() == [True, False, True, True]
    assert "read as in R" in study.notes[0]


def test_leaving_out_every_two_does_not_turn_the_ones_into_events(data):
    with pytest.raises(DataError, match="d == 2"):
        prepare("Surv(t, d) ~ 1", data.assign(d=[1, 1, 1, 2]), weights=[1, 1, 1, 0])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(t, n) ~ 1", "'n' must say whether the event happened, but has 2, 3 in rows q, s"),
        ("Surv(t, g) ~ 1", "'g' must say whether"),
        ("Surv(t - 2, d) ~ 1", "'t - 2' has an exact event at time 0 in row p"),
        ("Interval(sqrt(lo - 2), hi) ~ 1", "undefined in row q"),
        ("Surv(t, d)", "one '~'"),
        ("t ~ x", "not a response"),
        ("surv(t, d) ~ x", "Did you mean 'Surv'"),
        ("Interval(lo) ~ 1", "needs two arguments"),
        ("Surv(t, d, enter=x) ~ 1", "Did you mean 'entry'"),
        ("Surv(x, t, d, entry=x) ~ 1", "start is the entry"),
        ("Surv(t, d, type='left') ~ 1", "Write Surv"),
        ("Surv(t, name='2') + Surv(t) ~ 1", "its own name"),
        ("Surv(tt, d) ~ 1", "no column 'tt'. Did you mean 't'"),
        ("Surv(hi, d) ~ lo", "'hi' in row r; 'lo' in row p.*missing=\"drop\""),
    ],
)
def test_bad_formulas(data, formula, message):
    with pytest.raises(DataError, match=message):
        prepare(formula, data)


def test_dates_are_refused(data):
    with pytest.raises(DataError, match="'t' holds dates"):
        prepare("Surv(t) ~ 1", data.assign(t=pd.date_range("2020-01-01", periods=4)))


@pytest.mark.parametrize(
    "index", [list("pqrs"), [7, 7, 7, 7], pd.MultiIndex.from_product([[1, 2], ["l", "r"]])]
)
def test_dropping_keeps_the_labels(data, index):
    data = data.set_axis(index)
    with pytest.warns(DataWarning, match="Dropped 1 of 4 rows"):
        study = prepare("Surv(t, d) ~ lo", data, missing="drop", keep=["g"], weights=data.n)
    assert study.frame.index.equals(data.index[1:])
    assert list(study.frame) == ["t", "d", "lo", "g", "weights"]
    assert study.sample(["g"]).covariates.tolist() == [[1], [3], [5]]
    assert "Dropped 1" in study.notes[0]


def test_kept_columns_must_be_complete(data):
    with pytest.raises(DataError, match="'g' in rows p, r"):
        prepare("Surv(t) ~ 1", data.assign(g=[None, "a", " ", "b"]), keep=["g"])


def test_rows_of_weight_zero_play_no_part(data):
    data = data.assign(g=["c", "a", "a", "b"], n=[0, 2, 1, 3], t=[-1, 4, 6, 8])
    study = prepare("Surv(t) ~ g + lo", data, weights="n")
    assert study.design.names == ("g[T.b]", "lo")
    assert study.weights.tolist() == [2, 1, 3]
    assert study.notes == ("Left out 1 of 4 rows for a weight of 0: row p.",)


def test_a_series_of_weights_is_matched_by_label(data):
    assert prepare("Surv(t) ~ 1", data, weights=data.n[::-1]).weights.tolist() == [1, 2, 1, 3]


def test_a_study_rebuilds_from_its_own_frame(data):
    data = data.rename(columns={"x": "weights"})
    study = prepare("Surv(t, d) ~ scale(weights)", data, weights=[1, 0, 2, 3], keep=["g"])
    again = prepare(study.formula, study.frame, weights=study.weights_column, keep=["g"])
    pd.testing.assert_frame_equal(again.frame, study.frame)
    assert again.weights.tolist() == [1, 2, 3]
    assert np.array_equal(again.covariates, study.covariates)
    assert np.array_equal(
        pickle.loads(pickle.dumps(study)).design.matrix(again.frame), again.covariates
    )


def test_strata(data):
    study = prepare("Surv(t) ~ 1", data, keep=["g", "d"])
    assert study.sample().strata == ("",)
    assert study.stratum_of({"x": [1, 2]}, []).tolist() == [0, 0]
    sample = study.sample(["g", "d"])
    assert sample.strata == ("a, 0", "a, 1", "b, 1")
    assert sample.stratum.tolist() == [2, 0, 1, 2]
    assert study.stratum_of({"g": "b", "d": 1.0}, ["g", "d"]).tolist() == [2]
    with pytest.raises(DataError, match="unknown level 'c'"):
        study.stratum_of({"g": ["c"]}, ["g"])
    with pytest.raises(DataError, match="unknown combination 'b, 0'"):
        study.stratum_of({"g": "b", "d": 0}, ["g", "d"])


@pytest.mark.parametrize(
    ("formula", "strata", "message"),
    [
        ("Surv(t, 0) ~ x", [], "no events: every row"),
        ("Surv(t, g == 'a') ~ x", ["g"], "no events in stratum 'b'"),
        ("Surv(t) ~ I(x - x + 0.1)", [], "is constant"),
        ("Surv(t) ~ x + n + I(1e6 - 3 * x)", [], "collinear with 'x', so"),
        ("Surv(t) ~ g", ["g"], "collinear with the strata"),
        ("Surv(t) ~ x + I(x + (g == 'a'))", ["g"], "collinear with 'x' and the strata"),
        ("Surv(t) ~ x + n + d + t + g", [], "collinear"),
    ],
)
def test_what_cannot_be_estimated(data, formula, strata, message):
    study = prepare(formula, data, keep=strata)
    with pytest.raises(DataError, match=message):
        study.sample(strata)


def test_units_and_origins_are_not_collinearity(data):
    sample = prepare("Surv(t) ~ I(1e9 + x) + I(n * 1e-12)", data).sample()
    assert sample.covariates.shape == (4, 2)
