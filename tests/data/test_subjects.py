import numpy as np
import pandas as pd
import pytest

import bayes_ivsurv as biv
from bayes_ivsurv.data.study import prepare

INF = np.inf
STAGES = "Surv(start, stop, event) ~ dose"
LOOKS = "CurrentStatus(day, positive) ~ dose"


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


ROWS = table(
    "who start stop event dose",
    ("c", 0, 7, 0, 2),
    ("a", 2, 5, 0, 1),
    ("b", 4, 6, 0, 3),
    ("a", 5, 9, 1, 4),
    ("b", 1, 4, 0, 3),
    ("a", 0, 2, 0, 1),
)
VISITS = table(
    "who day positive dose killed",
    (2, 6, 1, 5, 1),
    (1, 0, 0, 1, 0),
    (1, 3, 0, 2, 0),
    (3, 2, 0, 0, 0),
    (1, 8, 1, 3, 0),
    (2, 4, 1, 5, 0),
    (1, 5, 1, 2, 0),
    (3, 7, 0, 0, 1),
)


def ends(response):
    return np.column_stack([response.entry, response.left, response.right]).tolist()


def test_start_stop_rows_become_one_time_and_a_history():
    study = prepare(STAGES, ROWS, subject="who")
    assert study.frame.index.tolist() == [5, 4, 0]
    assert ends(study.responses[0]) == [[0, 9, 9], [1, 6, INF], [0, 7, INF]]
    assert study.paths.start.tolist() == [0, 5, 0, 0]
    assert study.paths.covariates.ravel().tolist() == [1, 4, 3, 2]
    assert study.facts["Data"] == "3 subjects, 1 events"
    assert study.facts["Rows"] == "6 start-stop rows, gathered by 'who'"


def test_a_gap_is_not_at_risk():
    study = prepare(STAGES, ROWS.drop(index=1), subject="who")
    sample = study.sample()
    assert ends(sample.response) == [[0, 2, INF], [5, 9, 9], [1, 6, INF], [0, 7, INF]]
    assert sample.paths.covariates.ravel().tolist() == [1, 4, 3, 2]
    assert (study.sample_rows.tolist(), len(study.frame)) == ([0, 0, 1, 2], 3)
    assert "gaps for 1 subject ('who' 'a'; row 3)" in study.notes[0]


def test_a_change_of_stratum_starts_a_spell():
    rows = ROWS.assign(ward=list("xxxyxx"), event=[1, 0, 0, 1, 0, 0])
    study = prepare("Surv(start, stop, event) ~ 1", rows, subject="who", keep=["ward"])
    sample = study.sample(["ward"])
    assert study.changes("ward")
    assert ends(sample.response)[:2] == [[0, 5, INF], [5, 9, 9]]
    assert sample.stratum.tolist() == [0, 1, 0, 0]


def test_a_dropped_row_leaves_a_gap_and_is_pointed_out():
    rows = ROWS.assign(dose=ROWS.dose.where(ROWS.index != 1))
    with pytest.warns(biv.DataWarning) as seen:
        study = prepare(STAGES, rows, subject="who", missing="drop")
    assert "leave 1 subject with only some" in str(seen[1].message)
    assert ends(study.spells.response)[:2] == [[0, 2, INF], [5, 9, 9]]


def test_an_interval_may_end_a_chain():
    rows = table("who e l r", (1, 0, 2, INF), (1, 2, 3, 5), (2, 0, 1, INF), (2, 1, 0, 4))
    study = prepare("Interval(l, r, entry=e) ~ 1", rows, subject="who")
    assert ends(study.responses[0]) == [[0, 3, 5], [0, 1, 4]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [0, 1, 4, 5, 1, 0]}, "overlap in time for 1 subject .'who' 'a'; row 1"),
        ({"event": [0, 1, 0, 1, 0, 0]}, "MarginalCox with cluster='who'"),
        ({"event": [0, 0, 0, 1, 1, 0]}, "go on after the event for 1 subject .'who' 'b'; row 2"),
        ({"count": [1, 1, 1, 2, 1, 1]}, "weight 'count' changes"),
        ({"who": [None, *"ababa"]}, "missing: 'who' in row 0"),
    ],
)
def test_rows_that_are_no_one_history_are_named(change, message):
    with pytest.raises(biv.DataError, match=message):
        prepare(STAGES, ROWS.assign(count=1).assign(**change), subject="who", weights="count")


def test_a_subject_must_be_a_column():
    with pytest.raises(biv.DataError, match="no column 'person'"):
        prepare(STAGES, ROWS, subject="person")


def test_two_eyes_are_not_one_subjects_rows():
    with pytest.raises(biv.DataError, match="MarginalCox with cluster='id'"):
        prepare("Surv(time, status) ~ trt", biv.datasets.load("retinopathy"), subject="id")


def test_visits_become_one_interval_and_keep_their_times():
    study = prepare(LOOKS, VISITS, subject="who", by_visit=["killed"])
    assert ends(study.responses[0]) == [[0, 3, 5], [0, 0, 4], [0, 7, INF]]
    np.testing.assert_equal(study.visits.times, [[3, 5, 8], [4, 6, np.nan], [2, 7, np.nan]])
    assert study.visits.happened.tolist() == [[0, 1, 1], [1, 1, 0], [0, 0, 0]]
    assert study.visit_flags("killed").tolist() == [[0, 0, 0], [0, 1, 0], [0, 1, 0]]
    assert study.paths.start.tolist() == [0, 3, 0, 0]
    assert study.paths.covariates.ravel().tolist() == [1, 2, 5, 0]


def test_a_change_after_the_event_is_no_history():
    assert prepare(LOOKS, VISITS.drop(index=1), subject="who").history is None


def test_intervals_are_looks_at_one_time():
    rows = table("who l r", (1, 1, INF), (1, 2, 6), (1, 0, 4), (2, 0, 5), (2, 3, 3), (3, 2, INF))
    study = prepare("Interval(l, r) ~ 1", rows, subject="who")
    assert ends(study.responses[0]) == [[0, 2, 4], [0, 3, 3], [0, 2, INF]]
    assert study.visits is None
    with pytest.raises(biv.DataError, match="go on after the event"):
        prepare("Interval(l, r) ~ 1", rows.assign(l=[1, 4, 0, 0, 3, 2]), subject="who")


@pytest.mark.parametrize("entry", ["", ", entry=before"])
def test_the_first_positive_stands(entry):
    rows = table(
        "who before day positive",
        (1, 0, 1, 0),
        (1, 1, 2, 1),
        (1, 2, 3, 0),
        (1, 3, 4, 0),
        (1, 4, 5, 1),
        (2, 0, 3, 0),
    )
    with pytest.warns(biv.DataWarning, match="for 1 subject .*overrules 2 tests"):
        study = prepare(f"CurrentStatus(day, positive{entry}) ~ 1", rows, subject="who")
    assert ends(study.responses[0]) == [[0, 1, 2], [0, 3, INF]]
    assert "first positive" in study.notes[0]


def test_a_history_joins_the_changes_among_rows():
    history = {"who": ["a", "a", "b", "c"], "time": [0, 3, 0, 0], "drug": [0, 1, 1, 0]}
    paths = prepare(STAGES + " + drug", ROWS, subject="who", history=history).paths
    assert paths.start.tolist() == [0, 3, 5, 0, 0]
    assert paths.covariates.tolist() == [[1, 0], [1, 1], [4, 1], [3, 1], [2, 0]]
    with pytest.raises(biv.DataError, match="both in history and among"):
        prepare(STAGES, ROWS, subject="who", history={"who": ["a"], "time": [1], "dose": [2]})


def test_visit_dates_count_from_the_origin():
    days = pd.to_timedelta(VISITS.day, "D")
    origin = pd.Timestamp("2020-01-01") + pd.to_timedelta(VISITS.who, "W")
    study = prepare(LOOKS, VISITS.assign(origin=origin, day=origin + days), subject="who")
    assert ends(study.responses[0]) == [[0, 3, 5], [0, 0, 4], [0, 7, INF]]
