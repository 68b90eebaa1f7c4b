"""The normal approximation at the mode, corrected by Pareto-smoothed importance resampling."""

from dataclasses import replace

import numpy as np
import xarray as xr
from rich.console import Console
from rich.progress import track

from bayes_ivsurv.arrays import Floats, Integers
from bayes_ivsurv.errors import DataError
from bayes_ivsurv.inference.importance import require_draws, smoothed
from bayes_ivsurv.inference.mode import Mode
from bayes_ivsurv.inference.program import Program
from bayes_ivsurv.inference.sampling import Sampling, make_trace
from bayes_ivsurv.process import one_blas_thread


def laplace(
    program: Program, mode: Mode, settings: Sampling, progress: bool
) -> tuple[xr.DataTree, Sampling]:
    """Draws in the form of the sampler's, with settings that hold the weights' k-hat.

    The proposal is Student's t, whose tails are wider than the normal's. Copies of a proposal stay
    side by side, so that the usual effective sample size counts them as one.
    """
    count, size = settings.chains * settings.draws, len(mode.summit.point)
    require_draws(count, "The Laplace method")
    random, degrees = np.random.default_rng(settings.seed), 5 + size / 2
    spread = np.sqrt(degrees / random.chisquare(degrees, (count, 1)))
    points = random.standard_normal((count, size)) * spread
    proposed = -(degrees + size) / 2 * np.log1p((points**2).sum(axis=1) / degrees)

    posterior = program.posterior(mode.summit.point, mode.whitening)
    console = Console(stderr=True)
    shown = progress and (console.is_terminal or console.is_jupyter)
    with one_blas_thread():
        steps = (
            track(points, "Weighing draws", console=console, transient=True) if shown else points
        )
        densities, _, kept = zip(*map(posterior, steps), strict=True)
    ratios = np.array(densities) - proposed
    if not np.isfinite(ratios).any():
        raise DataError("The Laplace method found no mode to draw about. Use method='nuts'.")
    lowest = ratios[np.isfinite(ratios)].min() - 1000
    log_weights, k_hat = smoothed(np.where(np.isfinite(ratios), ratios, lowest))
    draws = np.array(kept)[_resampled(np.exp(log_weights), random)]
    used = replace(settings, method="laplace", k_hat=k_hat)
    return make_trace(program, draws, used), used


def _resampled(weights: Floats, random: np.random.Generator) -> Integers:
    """Systematic resampling, which adds the least noise."""
    marks = (np.arange(len(weights)) + random.random()) / len(weights)
    total = np.cumsum(weights)
    return np.searchsorted(total / total[-1], marks)
