import numpy as np
import pandas as pd
import pytest

import bayes_ivsurv as biv
from bayes_ivsurv.data.study import prepare

DATA = pd.DataFrame({"who": ["a", "b"], "time": [10.0, 4], "dose": [1, 2], "arm": ["no", "no"]})
CHANGES = {
    "who": ["a", "b", "a", "b"],
    "time": [6, 9, 2, 0],
    "dose": [5, 7, None, 3],
    "arm": [None, None, "yes", None],
}


def test_changes_are_sorted_carried_forward_and_cut_at_the_end_of_follow_up():
    study = prepare("Surv(time) ~ dose + arm", DATA, history=CHANGES)
    paths = study.paths
    assert study.design.names == ("dose", "arm[T.yes]")
    assert (paths.row.tolist(), paths.start.tolist()) == ([0, 0, 0, 1], [0, 2, 6, 0])
    assert paths.covariates.tolist() == [[1, 0], [1, 1], [5, 1], [3, 0]]
    assert paths.at(np.array([0, 0, 1]), np.array([2, 2.1, 4])).tolist() == [0, 1, 3]
    assert (paths.offsets + 10 * paths.covariates)[2].tolist() == [6 + 4 * 5, 8]
    assert "2 changes" in study.facts["History"]


def test_a_covariate_may_be_in_the_history_alone():
    history = {"who": ["a", "b", "a"], "time": [0, 0, 3], "new": [0, 1, 1]}
    assert prepare("Surv(time) ~ new", DATA, history=history).paths.covariates.ravel().tolist() == [
        0,
        1,
        1,
    ]
    with pytest.raises(biv.DataError, match="'new' in row 1"):
        prepare("Surv(time) ~ new", DATA, history=pd.DataFrame(history).drop(index=1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h: h.rename(columns={"time": "day"}), "needs a column 'time'"),
        (lambda h: h.drop(columns="who"), "Name it with subject="),
        (lambda h: h[["who", "time"]], "none of the formula's covariates"),
        (lambda h: h.assign(who="a", time=1), "two rows for one subject and time"),
        (lambda h: h.assign(who=["a", "b", "c", "a"]), "not in the data, in row 2"),
        (lambda h: h.assign(time=[1, 2, 3, -1]), "not negative, in row 3"),
    ],
)
def test_a_bad_history_is_named(change, message):
    with pytest.raises(biv.DataError, match=message):
        prepare("Surv(time) ~ dose + arm", DATA, history=change(pd.DataFrame(CHANGES)))
