"""The No-U-Turn sampler, through nutpie."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from threadpoolctl import threadpool_limits

from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.inference.mode import Mode
from bayes_ivsurv.inference.program import Program

_STATISTICS = ["diverging", "energy", "logp", "n_steps", "step_size", "depth", "maxdepth_reached"]


@dataclass(frozen=True)
class Sampling:
    """The sampler's settings."""

    draws: int
    chains: int
    tune: int
    seed: int
    target_accept: float


def sample(program: Program, mode: Mode, settings: Sampling, progress: bool) -> xr.DataTree:
    """Draw from the posterior, in coordinates in which it is roughly standard normal.

    The result has the groups ``posterior`` and ``sample_stats``.
    """
    origin = mode.summit.point
    posterior = program.posterior(origin, _whitening(mode.summit.curvature))
    function, arrays, size = posterior.function, posterior.arrays, len(origin)
    packing = program.packing(program.variables.kept)

    def log_density(point: Floats) -> tuple[float, Floats]:
        value, gradient, _ = function(point, *arrays)
        return float(value), gradient

    def expand(*seeds: int) -> Callable[[Floats], dict[str, Floats]]:
        return lambda point: {"kept": function(point, *arrays)[2]}

    target = from_pyfunc(
        size,
        lambda: log_density,
        expand,
        [np.dtype(float)],
        [(int(packing.edges[-1]),)],
        ["kept"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
    )
    with threadpool_limits(1):
        # The density holds Python's lock, so chains run fastest one after another.
        running = nutpie.sample(
            target,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            seed=settings.seed,
            target_accept=settings.target_accept,
            cores=1,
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

    draws = packing.split(trace["posterior"]["kept"].to_numpy())
    dims = program.variables.kept
    coords = {dim: np.array(program.coords[dim], dtype=str) for dim in dims.values()}
    coords |= {"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)}
    variables = {name: (("chain", "draw", dims[name]), draws[name]) for name in dims}
    statistics = trace["sample_stats"].to_dataset()[_STATISTICS].drop_attrs()
    return xr.DataTree.from_dict(
        {"posterior": xr.Dataset(variables, coords), "sample_stats": statistics}
    )


def _whitening(curvature: Floats) -> Floats:
    """The symmetric root of the mode's covariance, with no direction wider than a typical prior."""
    if not np.isfinite(curvature).all():
        return np.eye(len(curvature))
    values, vectors = np.linalg.eigh(curvature)
    return vectors / np.sqrt(np.maximum(values, 0.1)) @ vectors.T
