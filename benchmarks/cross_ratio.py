"""The compressed cross-ratio against the direct sum in NumPy.

``speed`` times a gradient at 8,000 untied pairs, and measures the error over the posterior.
"""

import numpy as np

import bayes_ivsurv as biv
from bayes_ivsurv.arrays import Floats
from benchmarks.timing import apart, fastest, line, ratio

FORMULA = "Surv(time1, event1) + Surv(time2, event2) ~ 1"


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
    line("terms", f"{len(count):,} exact, {len(model.compression.likelihood.count):,} compressed")
    ratio("gradient, direct over ours", 1e3 * slow, 1e3 * quick, "ms", "at least 100")
    line(f"largest error over {len(draws)} draws", f"{error:.1e}", "under 1e-3")


def large() -> dict[str, float]:
    """A whole fit of 50,000 pairs, with its check of the compression and its sandwich."""
    model = biv.CrossRatio(FORMULA, biv.simulate.cross_ratio_design(50_000, seed=1))
    model.fit(seed=1, progress=False)
    return {"error": model.compression.error}


def memory() -> None:
    """That fit, in a process of its own."""
    result = apart(large)
    line("50,000 pairs", f"{result['seconds']:.0f} s, {result['gigabytes']:.2f} GB", "under 2 GB")
