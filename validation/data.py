"""The real data sets, each as a formula and a table.

Those that may not ship are read from the folder that ``BAYES_IVSURV_DATA`` names.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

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


def _actg() -> Example:
    formula = "Interval(lb, rb, name='blood') + Interval(lu, ru, name='urine') ~ cd4ind"
    return formula, external("actg181_cmv")


def _rats() -> Example:
    tumours = (f"CurrentStatus(month, {name}, name='{name}')" for name in ("adrenal", "lung"))
    return " + ".join(tumours) + " ~ high", biv.datasets.load("ntp_rats").eval(
        "high = dose_ppm / 80"
    )


def _rubella_mumps() -> Example:
    table = external("rubella_mumps").melt("age", var_name="cell", value_name="count")
    table = table.assign(rubella=table.cell.str[0] == "P", mumps=table.cell.str[1] == "P")
    diseases = (f"CurrentStatus(age, {name}, name='{name}')" for name in ("rubella", "mumps"))
    return " + ".join(diseases) + " ~ 1", table


def twins(zygosity: int) -> pd.DataFrame:
    """Female twins: 1 is identical and 3 fraternal."""
    return (
        external("twins_appendectomy")
        .query(f"zyg == {zygosity}")
        .eval("age10 = (agein80 - 35) / 10")
    )


# Each with the keywords that say how its table is arranged.
PAIRED: dict[str, tuple[Callable[[], Example], dict[str, Any]]] = {
    "actg181_cmv": (_actg, {}),
    "ntp_rats": (_rats, {}),
    "retinopathy": (
        lambda: ("Surv(time, status) ~ trt", biv.datasets.load("retinopathy")),
        {"cluster": "id"},
    ),
    "rubella_mumps": (_rubella_mumps, {"weights": "count"}),
}
