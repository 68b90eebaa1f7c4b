import gc
import signal

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import bayes_ivsurv as biv

# At the usual threshold, a tenth of the time to compile goes on searching for garbage.
gc.set_threshold(200_000)
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def breast():
    return biv.datasets.load("breast_cosmesis")


@pytest.fixture(scope="session")
def breast_fit(breast):
    return biv.Cox("Interval(left, right) ~ treatment", breast).fit(seed=1, progress=False)


@pytest.fixture(scope="session")
def weibull_fit(breast):
    model = biv.Cox("Interval(left, right) ~ treatment", breast, baseline="weibull")
    return model.fit(seed=1, progress=False)


@pytest.fixture(scope="session")
def trial():
    """Interval-censored Weibull times, with log hazard ratios of 0.03 for age and 0.7 for arm b."""
    random, size = np.random.default_rng(3), 200
    data = pd.DataFrame(
        {
            "age": random.normal(60, 10, size).round(),
            "arm": random.choice(["a", "b", "c"], size),
            "site": random.choice(["north", "south"], size),
        }
    )
    risk = np.exp(0.03 * (data.age - 60) + 0.7 * (data.arm == "b"))
    time = 15 * (random.exponential(size=size) / risk) ** (1 / 1.4)
    data["left"] = (time - random.uniform(0, 4, size)).clip(0, 22).pipe(np.floor)
    data["right"] = np.ceil(time + random.uniform(0, 4, size)).where(time < 22, np.inf)
    return data


@pytest.fixture(scope="session")
def trial_fit(trial):
    model = biv.Cox("Interval(left, right) ~ age + arm", trial, strata="site")
    return model.fit(seed=1, draws=500, progress=False)


@pytest.fixture
def _ctrl_c():
    """A shell's background job starts with the signal ignored."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def pairs():
    """Clayton pairs with a tau of 0.5, in which all sixteen kinds of censoring occur."""
    return biv.simulate.paired_times(200, censoring="mixed", seed=1)


@pytest.fixture(scope="session")
def long_pairs(pairs):
    wide = pairs.assign(id=pairs.index)
    return pd.wide_to_long(wide, ["left", "right"], "id", "site").reset_index()
