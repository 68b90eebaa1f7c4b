"""The No-U-Turn sampler, through nutpie."""

from dataclasses import replace

import numpy as np
import nutpie
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.inference.compiling import Compiled
from bayes_ivsurv.inference.mode import Mode
from bayes_ivsurv.inference.native import POSITION, nutpie_model
from bayes_ivsurv.inference.program import Program
from bayes_ivsurv.inference.sampling import Sampling, make_trace

_ACCEPTANCE_RATES = (0.9, 0.98, 0.998)
_STATISTICS = ["diverging", "energy", "logp", "n_steps", "step_size", "depth", "maxdepth_reached"]


def sample(
    program: Program, mode: Mode, settings: Sampling, progress: bool
) -> tuple[xr.DataTree, Sampling]:
    """The groups ``posterior`` and ``sample_stats``, with the settings that gave them."""
    for rate in _ACCEPTANCE_RATES if settings.target_accept is None else (settings.target_accept,):
        used = replace(settings, target_accept=rate)
        trace = _run(program, mode, used, progress)
        if not trace["sample_stats"]["diverging"].any():
            break
    return trace, used


def _run(program: Program, mode: Mode, settings: Sampling, progress: bool) -> xr.DataTree:
    """Draw from the posterior, in coordinates in which it is roughly standard normal."""
    origin = mode.summit.point
    posterior = program.posterior(origin, _whitening(mode.summit.curvature))
    size = len(origin)
    target = nutpie_model(posterior, size, lambda seed: _start(posterior, size, seed))
    with threadpool_limits(1):
        running = nutpie.sample(
            target,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            seed=settings.seed,
            target_accept=settings.target_accept,
            save_warmup=False,
            progress_bar=progress,
            blocking=False,
        )
        try:
            # Waiting here lets Ctrl-C through. nutpie's own wait would return a partial sample.
            trace = running.wait()
        except BaseException:
            running.cancel()
            raise
        kept = posterior.output(trace["posterior"][POSITION].to_numpy().reshape(-1, size), 2)

    statistics = trace["sample_stats"].to_dataset()[_STATISTICS].drop_attrs()
    return make_trace(program, kept, settings, statistics)


def _start(posterior: Compiled, size: int, seed: int) -> Floats:
    """A point scattered about the mode, drawn in if it falls far outside the posterior."""
    point = np.random.default_rng(seed).uniform(-2, 2, size)
    lowest = posterior(0 * point)[0] - 10 * size
    for _ in range(20):
        if posterior(point)[0] > lowest:
            break
        point /= 2
    return point


def _whitening(curvature: Floats) -> Floats:
    """The symmetric root of the mode's covariance, with no direction wider than a typical prior."""
    if not np.isfinite(curvature).all():
        return np.eye(len(curvature))
    values, vectors = np.linalg.eigh(curvature)
    return vectors / np.sqrt(np.maximum(values, 0.1)) @ vectors.T
