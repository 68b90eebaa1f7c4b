"""The No-U-Turn sampler, through nutpie."""

import secrets
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.errors import DataError
from bayes_ivsurv.inference.compiling import Compiled
from bayes_ivsurv.inference.mode import Mode
from bayes_ivsurv.inference.native import POSITION, nutpie_model
from bayes_ivsurv.inference.program import Program

_ACCEPTANCE_RATES = (0.9, 0.98, 0.998)
_STATISTICS = ["diverging", "energy", "logp", "n_steps", "step_size", "depth", "maxdepth_reached"]


@dataclass(frozen=True)
class Sampling:
    """The sampler's settings. With no ``target_accept``, the rate is raised until none diverge."""

    draws: int
    chains: int
    tune: int
    seed: int
    target_accept: float | None

    @classmethod
    def checked(
        cls,
        draws: int = 1000,
        chains: int = 4,
        tune: int = 500,
        seed: int | None = None,
        target_accept: float | None = None,
    ) -> "Sampling":
        """The user's settings, with a seed drawn if none was given."""
        if target_accept is not None and not (
            isinstance(target_accept, Real) and 0 < target_accept < 1
        ):
            raise DataError(f"target_accept must lie between 0 and 1; got {target_accept!r}.")
        return cls(
            _whole(draws, "draws", 4),
            _whole(chains, "chains", 1),
            _whole(tune, "tune", 20),
            secrets.randbits(31) if seed is None else _whole(seed, "seed", 0),
            target_accept,
        )


def _whole(value: Any, keyword: str, least: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) < 2**63
    ):
        raise DataError(f"{keyword} must be a whole number, at least {least}; got {value!r}.")
    return int(value)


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
        kept = posterior.over(trace["posterior"][POSITION].to_numpy().reshape(-1, size))[2]

    dims = program.variables.kept
    draws = program.packing(dims).split(kept.reshape(settings.chains, settings.draws, -1))
    coords = {dim: np.array(program.coords[dim], dtype=str) for dim in dims.values()}
    coords |= {"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)}
    variables = {name: (("chain", "draw", dims[name]), draws[name]) for name in dims}
    statistics = trace["sample_stats"].to_dataset()[_STATISTICS].drop_attrs()
    return xr.DataTree.from_dict(
        {"posterior": xr.Dataset(variables, coords), "sample_stats": statistics}
    )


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
