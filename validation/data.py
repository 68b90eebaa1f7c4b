"""The real data sets, each as a formula and a table.

Those that may not ship are read from the folder that ``BAYES_IVSURV_DATA`` names.
"""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_ivsurv as biv

type Example = tuple[str, pd.DataFrame]


class NotAtHand(Exception):
    """The external data were not asked for."""


def external(name: str) -> pd.DataFrame:
    """A file from the external folder. Once that is named, a missing file is a failure."""
    folder = os.environ.get("BAYES_IVSURV_DATA")
    if not folder:
        raise NotAtHand(f"set BAYES_IVSURV_DATA to a folder that holds {name}.csv")
    return pd.read_csv(Path(folder) / f"{name}.csv")


def _breast() -> Example:
    data = biv.datasets.load("breast_cosmesis")
    return "Interval(left, right) ~ chemo", data.assign(chemo=1 * (data.treatment == "radio_chemo"))


def _bcdeter() -> Example:
    data = external("bcdeter")
    return "Interval(lower, upper) ~ chemo", data.assign(chemo=1 * (data.treat == 2))


def _mice() -> Example:
    data = external("mice")
    return "Interval(l, u) ~ ge", data.assign(ge=1 * (data.grp == "ge"))


def _hemophilia() -> Example:
    data = external("hemophilia")
    return "Interval(L, R) ~ Low + Medium + High", data.assign(R=data.R.where(data.d3 == 0, np.inf))


SINGLE: dict[str, Callable[[], Example]] = {
    "breast_cosmesis": _breast,
    "bcdeter": _bcdeter,
    "mice": _mice,
    "hemophilia": _hemophilia,
    "actg181_cmv.blood": lambda: ("Interval(lb, rb) ~ cd4ind", external("actg181_cmv")),
    "actg181_cmv.urine": lambda: ("Interval(lu, ru) ~ cd4ind", external("actg181_cmv")),
    "retinopathy": lambda: ("Surv(time, status) ~ trt + risk", biv.datasets.load("retinopathy")),
}
