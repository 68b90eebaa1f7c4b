"""Interval-censored data of any size, in which no two rows are alike."""

import numpy as np
import pandas as pd

FORMULA = "Interval(left, right) ~ a + b + c + d"


def distinct_rows(size: int) -> pd.DataFrame:
    """Weibull times with four normal covariates, seen at six irregular visits."""
    random = np.random.default_rng(1)
    covariates = random.normal(size=(size, 4))
    risk = np.exp(covariates @ [0.5, -0.3, 0.2, 0])
    times = 10 * (random.exponential(size=size) / risk)[:, None] ** (1 / 1.5)
    visits = np.cumsum(random.uniform(1, 5, (size, 6)), axis=1)
    return pd.DataFrame(covariates, columns=list("abcd")).assign(
        left=np.where(visits < times, visits, 0).max(axis=1),
        right=np.where(visits >= times, visits, np.inf).min(axis=1),
    )
