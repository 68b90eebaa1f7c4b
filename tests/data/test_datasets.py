import pytest

from bayes_ivsurv.data import datasets
from bayes_ivsurv.data.study import prepare
from bayes_ivsurv.errors import DataError

ANALYSES = {
    "aids_transfusion": ("Surv(induct, 1, until=8 - infect) ~ adult", 295),
    "breast_cosmesis": ("Interval(left, right) ~ treatment", 94),
    "colon": ("Surv(recurrence_day, recurred) + Surv(last_day, died) ~ treatment + age", 929),
    "ntp_rats": ("CurrentStatus(month, adrenal) + CurrentStatus(month, lung) ~ dose_ppm", 100),
    "retinopathy": ("Surv(time, status) ~ trt * laser", 394),
}


@pytest.mark.parametrize("name", datasets.names())
def test_each_set_prepares_without_a_warning(name):
    formula, rows = ANALYSES[name]
    assert len(prepare(formula, datasets.load(name)).sample()) == rows


@pytest.mark.parametrize("name", datasets.names())
def test_description_has_every_column_and_the_credit(name):
    text = datasets.describe(name)
    assert "Credit:" in text
    assert all(f"\n  {column} " in text for column in datasets.load(name))


def test_a_misspelt_name_suggests_the_nearest():
    with pytest.raises(DataError, match="Did you mean 'colon'"):
        datasets.load("colom")
