"""The table of a fit's parameters."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_ivsurv.estimate import check_level
from bayes_ivsurv.results.diagnostics import mixing

if TYPE_CHECKING:
    from bayes_ivsurv.results.fit import Fit


def summary(fit: "Fit", level: float) -> pd.DataFrame:
    """What ``Fit.summary`` returns."""
    check_level(level)
    draws = pd.DataFrame({name: values.ravel() for name, values in fit.reported.items()})
    lower, upper = draws.quantile((1 - level) / 2), draws.quantile((1 + level) / 2)
    table = pd.DataFrame({"mean": draws.mean(), "sd": draws.std(), "lower": lower, "upper": upper})
    if fit.components is None:
        table = table.join(mixing(fit.reported)[["ess_bulk", "r_hat"]])
    else:
        parts = fit.trace["components"].to_dataset()
        table["ess_bulk"] = parts["parameter_ess"].min("tau").to_series()
        table["r_hat"] = parts["parameter_r_hat"].max("tau").to_series()
    kinds = pd.Series(fit.model.ratios, dtype=object)
    for kind in kinds.unique():
        names = kinds.index[kinds == kind]
        for suffix, values in {"": draws.median(), "_lower": lower, "_upper": upper}.items():
            with np.errstate(over="ignore"):
                table[kind + suffix] = np.exp(values[names])
    return table.rename_axis("parameter")
