"""Wald tests about whole cross-ratio surfaces (Hu 2011, section 1.5.2)."""

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.stats import chi2

from bayes_ivsurv.arrays import Floats


def surface_tests(vector: Floats, cov: Floats, constant: Floats, groups: int) -> pd.DataFrame:
    """``statistic``, ``df`` and ``p_value`` for each hypothesis that the model can tell apart.

    Args:
        vector: The covariates' coefficients, then each group's surface.
        constant: The coefficients of the surface 1.
    """
    on_surfaces = np.eye(len(vector))[len(vector) - groups * len(constant) :]
    hypotheses = {
        "independence": np.eye(len(vector)),
        "constant over time": np.kron(np.eye(groups), null_space(constant[None]).T) @ on_surfaces,
        "equal surfaces": np.kron(np.diff(np.eye(groups), axis=0), np.eye(len(constant)))
        @ on_surfaces,
    }
    rows = {}
    for name, zero in hypotheses.items():
        if len(zero):
            statistic = (zero @ vector) @ np.linalg.solve(zero @ cov @ zero.T, zero @ vector)
            rows[name] = {
                "statistic": statistic,
                "df": len(zero),
                "p_value": chi2.sf(statistic, len(zero)),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("hypothesis")
