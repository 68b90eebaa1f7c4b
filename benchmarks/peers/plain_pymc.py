"""Our default models as a PyMC user would write them, with no help from bayes_ivsurv.

``python plain_pymc.py MODEL DATA KNOTS`` prints a summary, and then a line of JSON with the times.
``DATA`` has ``x`` and ``left1, right1``; for the copula, ``left2, right2`` too.
"""

import json
import sys
import time
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.interpolate import BSpline


def i_splines(times: Any, breaks: Any) -> Any:
    """The integrals of cubic M-splines."""
    knots = np.pad(breaks, 4, mode="edge")
    quartic = BSpline.design_matrix(np.clip(times, breaks[0], breaks[-1]), knots, 4).toarray()
    return np.cumsum(quartic[:, :0:-1], axis=1)[:, ::-1]


def baseline(name: str, breaks: Any, rate: float) -> Any:
    """Log hazards are a level, a trend in log time and a scaled random walk."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(breaks, 3, mode="edge"), 5)
    widths, trend = np.ptp(windows, axis=1) / 4, np.log(windows.mean(axis=1))
    line = np.column_stack([np.ones(len(trend)), trend - trend.mean()])
    steps = np.tri(len(trend))
    axes, lengths, _ = np.linalg.svd(steps - line @ np.linalg.lstsq(line, steps)[0])
    walk = axes[:, :-2] * lengths[:-2] * np.sqrt(len(trend)) / np.linalg.norm(lengths[:-2])
    bends = pm.modelcontext(None)["smoothing"] * pm.Normal(f"walk{name}", shape=walk.shape[1])
    shape = widths * pt.exp(pm.Normal(f"trend{name}", 0, 2) * line[:, 1] + walk @ bends)
    return pt.exp(pm.Normal(f"level{name}", np.log(rate), 3)) * shape * widths.sum() / shape.sum()


def hazards(name: str, data: pd.DataFrame, breaks: Any, risk: Any) -> tuple[Any, Any, Any]:
    """The cumulative hazard at each end, and which rows have a right end."""
    left, right = data[f"left{name}"].to_numpy(), data[f"right{name}"].to_numpy()
    seen = np.isfinite(right)
    weights = baseline(name, breaks, seen.sum() / np.where(seen, (left + right) / 2, left).sum())
    return i_splines(left, breaks) @ weights * risk, i_splines(right, breaks) @ weights * risk, seen


def main(kind: str, path: str, knots: str) -> None:
    """Fit with the defaults of ``pm.sample``, but for four chains and our acceptance rate."""
    data, breaks = pd.read_csv(path), [np.array(own) for own in json.loads(knots)]
    x = (data["x"] - data["x"].mean()).to_numpy()
    with pm.Model():
        risk = pt.exp(pm.Normal("effect", 0, 2.5 / x.std()) * x)
        pm.Gamma("smoothing", 6, 4)
        early, late, seen = hazards("1", data, breaks[0], risk)
        if kind == "cox":
            pm.Potential("likelihood", pt.log1mexp((early - late)[seen]).sum() - early.sum())
        else:
            tau = pm.Uniform("tau")
            theta = 2 * tau / (1 - tau)
            start, end, also = hazards("2", data, breaks[1], risk)

            def joint(first: Any, second: Any) -> Any:
                return (pt.exp(theta * first) + pt.exp(theta * second) - 1) ** (-1 / theta)

            chance = joint(early, start) - seen * joint(late, start) - also * joint(early, end)
            pm.Potential("likelihood", pt.log(chance + seen * also * joint(late, end)).sum())
        began = time.perf_counter()
        trace = pm.sample(chains=4, cores=2, target_accept=0.9, random_seed=1, progressbar=False)
        call = time.perf_counter() - began
    summary = az.summary(trace, ["effect", "smoothing", "tau"][: 2 + (kind != "cox")], round_to=4)
    print(summary)
    sampling = trace["posterior"].attrs["sampling_time"]
    found = {"ess": summary["ess_bulk"].min(), "effect": summary["mean"].iloc[0]}
    print(json.dumps({"call": call, "sampler": sampling, **found}))


if __name__ == "__main__":
    main(*sys.argv[1:])
