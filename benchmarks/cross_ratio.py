"""The compressed cross-ratio against the direct sum in NumPy.

``python benchmarks/cross_ratio.py`` times a gradient at 8,000 untied pairs, and measures the error
over the posterior. With ``--memory``, it fits 50,000 pairs and gives the process's peak memory.
"""

import resource
import sys
import time
from collections.abc import Callable

import numpy as np

import bayes_ivsurv as biv
from bayes_ivsurv.arrays import Floats

FORMULA = "Surv(time1, event1) + Surv(time2, event2) ~ 1"


def fastest(function: Callable[[], object], repeats: int) -> float:
    """The least time of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def speed() -> None:
    """The peer gets its design matrix and its risk sets ready-made."""
    model = biv.CrossRatio(FORMULA, biv.simulate.cross_ratio_design(8000, seed=1))
    fit, ours = model.fit(seed=1, progress=False), model.program.log_likelihood()
    parts = [
        (b.design(np.arange(len(b.count))), b.both, b.count, b.share) for b in model.exact.batches()
    ]
    design, both, count, share = map(np.concatenate, zip(*parts, strict=True))
    linear = both @ design

    def direct(vector: Floats) -> tuple[float, Floats]:
        theta = np.exp(design @ vector)
        excess = share * (theta - 1)
        value = linear @ vector - count @ np.log1p(excess)
        return value, linear - (count * share * theta / (1 + excess)) @ design

    # The pseudo-likelihood is read at the calibration's image of a draw. Check it at both.
    calibration, draws = model._sampled.calibration, fit.vectors[::40]
    assert calibration is not None
    read = calibration.centre + (draws - calibration.centre) @ calibration.matrix.T
    error = max(abs(ours(vector)[0] - direct(vector)[0]) for vector in [*draws, *read])
    slow, quick = fastest(lambda: direct(draws[0]), 10), fastest(lambda: ours(draws[0]), 1000)
    print(f"terms: {len(count):,} exact, {len(model.compression.likelihood.count):,} compressed")
    print(
        f"gradient: {1e3 * slow:.1f} ms direct, {1e3 * quick:.3f} ms ours; ratio {slow / quick:.0f}"
    )
    print(f"largest error of the log density over {len(draws)} draws: {error:.1e}")


def memory() -> None:
    """The whole fit, with its check of the compression and its sandwich."""
    start = time.perf_counter()
    model = biv.CrossRatio(FORMULA, biv.simulate.cross_ratio_design(50_000, seed=1))
    print(model.fit(seed=1, progress=False).diagnostics)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    print(f"terms: {model.compression.exact_terms:,}; error {model.compression.error:.1e}")
    print(f"peak memory {peak:.2f} GB, in {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    memory() if "--memory" in sys.argv else speed()
