"""From observed information to covariances, and to a verdict on estimates that are infinite."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.data.sample import Sample
from bayes_ivsurv.frequentist.newton import Maximum

UNDETERMINED = 1e3
"""A standard error on a log scale beyond which the likelihood is flat for every purpose."""

_LEAST_INFORMATION = 1e-14
_ABSURD_EFFECT = 25


def standardise(sample: Sample) -> tuple[Floats, Floats]:
    """The covariates centred and divided by their spreads, and those spreads."""
    varies = np.ptp(sample.covariates, axis=0) > 0
    spread = np.where(varies, sample.spread, 1)
    return (sample.covariates - sample.centre) * varies / spread, spread


def labelled(names: Sequence[str], values: Floats, cov: Floats) -> tuple[pd.Series, pd.DataFrame]:
    """Estimates and their covariance by name."""
    index = pd.Index(list(names), dtype=str)
    return pd.Series(values, index, float, "estimate"), pd.DataFrame(cov, index, index, float)


def invert(information: Floats) -> Floats:
    """The covariance, with a huge variance along any direction that has no information."""
    values, vectors = np.linalg.eigh(information)
    return vectors / np.maximum(np.abs(values), _LEAST_INFORMATION) @ vectors.T


def profile_information(information: Floats, count: int) -> Floats:
    """The information on the first ``count`` parameters when the others are estimated too.

    It is ``I11 - I12 pinv(I22) I21``: directions that the data do not identify drop out.
    """
    nuisance = information[count:, count:]
    scale = np.sqrt(np.abs(np.diag(nuisance)))
    scale[scale < 1e-100] = 1
    values, vectors = np.linalg.eigh(nuisance / np.outer(scale, scale))
    identified = np.abs(values) > 1e-10
    cross = information[:count, count:] / scale @ vectors[:, identified]
    return information[:count, :count] - cross / values[identified] @ cross.T


def absurd(design: Floats, coefficients: Floats) -> bool:
    """Whether a log hazard or odds ratio has grown beyond anything that data could support."""
    return bool(np.std(design @ coefficients) > _ABSURD_EFFECT)


def runaway_covariates(sample: Sample, coefficients: Floats, information: Floats) -> list[str]:
    """The covariates along which the likelihood is flat, or still rising far from the origin.

    Both arguments are for standardised covariates. Directions are judged by what they do to the
    linear predictor, so that covariates that are merely correlated are not accused.
    """
    if not len(coefficients):
        return []
    design, _ = standardise(sample)
    correlation = design.T * sample.weights @ design / sample.weights.sum()
    correlation += 1e-12 * np.eye(len(coefficients))
    values, directions = eigh(information, correlation)
    reach = np.maximum(np.ptp(design @ directions, axis=0), 1)
    effect = np.abs(coefficients @ correlation @ directions) * reach
    error = reach / np.sqrt(np.maximum(np.abs(values), _LEAST_INFORMATION))
    runaway = (error > UNDETERMINED) | ((effect > 5) & (error > 3 * effect))
    loadings = np.abs(directions[:, runaway])
    involved = (loadings > 0.1 * loadings.max(axis=0)).any(axis=1)
    return [name for name, flagged in zip(sample.names, involved, strict=True) if flagged]


def separation_note(names: Iterable[str]) -> str:
    """What to tell the reader about coefficients that have no regular maximum."""
    return (
        f"The likelihood has no regular maximum in {', '.join(names)}: this separates the earlier "
        f"events from the later ones or the survivors, or the data say nothing about it. The "
        f"estimate and standard error shown mean nothing. A posterior under a proper prior exists."
    )


def convergence_notes(sample: Sample, maximum: Maximum, information: Floats) -> tuple[str, ...]:
    """Why a search cannot be trusted, given the information on its leading coefficients."""
    coefficients = maximum.point[: len(sample.names)]
    names = runaway_covariates(sample, coefficients, information)
    if not names and not maximum.converged:
        design, _ = standardise(sample)
        large = np.abs(coefficients) * np.ptp(design, axis=0) > _ABSURD_EFFECT
        large &= np.abs(coefficients) > 0.1 * np.abs(coefficients).max(initial=0)
        names = [name for name, flagged in zip(sample.names, large, strict=True) if flagged]
    if names:
        return (separation_note(names),)
    return () if maximum.converged else ("The search stopped before it reached a maximum.",)
