"""Pareto-smoothed importance weights (Vehtari, Simpson, Gelman, Yao and Gabry 2024)."""

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.errors import DataError

RELIABLE = 0.7
FEWEST_DRAWS = 100


def require_draws(count: int, method: str) -> None:
    """Refuse too few draws for the tail of their weights to be judged."""
    if count < FEWEST_DRAWS:
        raise DataError(f"{method} needs at least {FEWEST_DRAWS} draws in all. Fit with more.")


def smoothed(log_weights: Floats, efficiency: float = 1.0) -> tuple[Floats, float]:
    """Normalised log weights, with the k-hat of their tail. Above ``RELIABLE``, do not use them.

    Args:
        efficiency: The draws' effective sample size over their number.
    """
    plain = log_weights - logsumexp(log_weights)
    # ArviZ cannot fit a tail to equal weights. Weights that are all but level need no smoothing.
    if plain.max() + np.log(len(plain)) < 1e-6:
        return plain, 0.0
    with np.errstate(all="ignore"):
        try:
            result, k_hat = array_stats.psislw(-plain, r_eff=efficiency)
        except ValueError:
            return plain, np.inf
    return (result, float(k_hat)) if np.isfinite(k_hat) else (plain, np.inf)


def effective_share(weights: Floats) -> float:
    """The weights' effective sample size, over their number."""
    return float(weights.sum() ** 2 / (weights @ weights) / len(weights))
