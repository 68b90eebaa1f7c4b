import numpy as np
import pandas as pd
import pytest

import bayes_ivsurv as biv
from bayes_ivsurv.data.repeats import continues
from bayes_ivsurv.data.study import prepare

STAGES = "Surv(start, stop, event) ~ 1"
LOOKS = "CurrentStatus(stop, event) ~ 1"


def chained(step, size=120):
    random = np.random.default_rng(2)
    rows = []
    for who, time in enumerate(random.exponential(3, size)):
        cuts = np.cumsum([0, *(step or random.uniform(0.5, 2) for _ in range(5))])
        for start, stop in zip(cuts[cuts < time], cuts[1:], strict=False):
            rows.append((who, start, min(stop, time), time <= stop, stop))
    return pd.DataFrame(rows, columns=["key", "start", "stop", "event", "visit"])


def notes(formula, data):
    return prepare(formula, data, doubt_repeats=True).notes


@pytest.mark.parametrize("step", [1, None])
@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(("dropped", "message"), [([], "subject='key'"), (["key"], "subject=")])
def test_chained_rows_are_pointed_out(step, shuffled, dropped, message):
    rows = chained(step).drop(columns=["visit", *dropped])
    with pytest.warns(biv.DataWarning, match=message):
        assert notes(STAGES, rows.sample(frac=1, random_state=0) if shuffled else rows)


@pytest.mark.parametrize("name", ["id", "Patient ID", "USUBJID", "subject_no", "key"])
def test_a_row_a_visit_is_pointed_out(name):
    rows = chained(1).eval("stop = visit")[["key", "stop", "event"]].rename(columns={"key": name})
    with pytest.warns(biv.DataWarning, match=f"pass subject={name!r}"):
        assert notes(LOOKS, rows)


@pytest.mark.parametrize("whole", [False, True])
def test_independent_subjects_get_no_warning(whole):
    random = np.random.default_rng(0)
    start = random.uniform(0, 8, 400)
    stop = start + 1 + random.exponential(3, 400)
    data = pd.DataFrame({"start": start, "stop": stop, "event": random.random(400) < 0.5})
    data = (data.round() if whole else data).assign(id=range(400), site_id=np.arange(400) // 8)
    assert notes(STAGES, data) == notes(LOOKS, data) == ()


def test_an_identifier_that_the_model_uses_is_no_news():
    eyes = biv.datasets.load("retinopathy")
    assert prepare("Surv(time, status) ~ trt", eyes, keep=["id"], doubt_repeats=True).notes == ()


def test_a_sibling_who_enters_late_continues_nobody():
    family = {"start": [0, 5, 1, 2], "stop": [3, 9, 6, 7], "event": 1}
    response = prepare(STAGES, family).responses[0]
    assert not continues(response, np.array([0, 0, 1, 1])).any()
    assert continues(response, np.array([0, 0, 1, 2])).tolist() == [False, True, False, False]
