"""What goes into a fit's report."""

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_ivsurv.errors import ConvergenceWarning, DataError, DataWarning, warn
from bayes_ivsurv.files import write_text
from bayes_ivsurv.report import page, text
from bayes_ivsurv.results.analysis import Analysis
from bayes_ivsurv.results.surface_chart import Surfaced

if TYPE_CHECKING:
    from bayes_ivsurv.results.fit import Fit

_MOST_CHARTS = 3
_MOST_LINES = 6


def write_report(fit: "Fit", path: str | os.PathLike[str]) -> None:
    """Write the page. Whatever its calculations warn of is printed on it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("always", ConvergenceWarning)
        sections = _sections(fit)
    raised = [str(w.message) for w in caught if w.category in (DataWarning, ConvergenceWarning)]
    cautions = list(dict.fromkeys([*fit.diagnostics.problems, *fit.notes, *raised]))
    write_text(path, page.render(fit.model.title, fit.model.study.formula, cautions, sections))


def _sections(fit: "Fit") -> list[page.Section]:
    model = fit.model
    priors = pd.DataFrame(
        [(repr(p.prior), p.group, "default" if p.is_default else "given") for p in model.priors],
        index=pd.Index([p.name for p in model.priors], name="parameter"),
        columns=["prior", "group", "source"],
    )
    settings = fit.sampling
    sampler = {
        "Sampler": f"NUTS, {settings.chains} chains of {settings.draws} draws",
        "Result": str(fit.diagnostics),
        "Seed": str(settings.seed),
        "Versions": ", ".join(f"{name} {number}" for name, number in fit.versions.items()),
    }
    sections = [
        page.Section(
            "Estimates",
            "Posterior means with 95% equal-tailed credible intervals. Ratios are medians.",
            table=text.summary_cells(fit.summary()),
        ),
        page.Section(
            "Curves",
            "Each curve averages over its group's members. Turnbull's estimate assumes no model, "
            "so a band that strays far from it is a sign of poor fit."
            * ("survival" in model.quantities),
            figures=_figures(fit),
        ),
        _crosscheck(fit),
        page.Section("Data and model", facts=model.facts, table=_censoring(model)),
        page.Section("Priors", "In the units of the data.", table=priors),
        page.Section("Computation", facts=sampler),
    ]
    return [section for section in sections if section.heading != "Curves" or section.figures]


def _crosscheck(fit: "Fit") -> page.Section:
    try:
        checked = fit.crosscheck()
    except DataError as reason:
        return page.Section("Cross-check", str(reason))
    return page.Section(
        "Cross-check",
        "Estimates with standard deviations or errors. The flat-prior mode and the frequentist "
        "fits "
        "are computed by separate code.",
        table=text.crosscheck_cells(checked),
        notes=text.verdicts(checked),
    )


def _censoring(model: Analysis) -> pd.DataFrame:
    counts = {}
    for name, outcome in model.outcomes.items():
        response = outcome.response
        bounded = response.has_event & ~response.exact
        kinds = {
            "exact": response.exact,
            "left-censored": bounded & (response.left == 0),
            "interval-censored": bounded & (response.left > 0),
            "right-censored": ~response.has_event,
            "delayed entry": response.entry > 0,
            "right-truncated": np.isfinite(response.until),
        }
        counts[name] = {kind: f"{outcome.weights[rows].sum():.10g}" for kind, rows in kinds.items()}
    return pd.DataFrame.from_dict(counts, orient="index").rename_axis("event time")


def _figures(fit: "Fit") -> list[page.Picture]:
    frame = fit.model.study.segments
    groupings = [
        name for name in fit.model.covariate_columns if frame[name].nunique() <= _MOST_LINES
    ]
    by_each: list[str | None] = [*groupings[:_MOST_CHARTS]] or [None]
    margins: Sequence[str | None] = fit.model.margins or [None]
    charts = [("survival", by, margin) for by in by_each for margin in margins]
    charts += [("hazard", by_each[0], margin) for margin in margins]
    joint = ("joint_survival", "cross_ratio")
    if "state_probability" in fit.model.quantities:
        # These need no extrapolation, as the second gap's own law may.
        charts, joint = (
            [chart for chart in charts if chart[2] == margins[0]],
            ("state_probability", "joint_cdf"),
        )
    charts += [(quantity, None, None) for quantity in joint]
    pictures = []
    if isinstance(fit.model, Surfaced):
        return _surface_figures(
            fit, fit.model, [name for name in groupings if frame[name].nunique() == 2]
        )
    for quantity, by, margin in charts:
        if quantity not in fit.model.quantities:
            continue
        ax = page.picture_axes()
        try:
            fit.plot(quantity, by, ax, margin=margin)
        except DataError:
            if quantity != "hazard":
                raise
            continue  # A step baseline has no hazard.
        whom = f"by {by}" if by else "in the whole sample"
        pictures.append(page.picture(ax, f"{ax.get_ylabel()}, {whom}"))
    return pictures


def _surface_figures(fit: "Fit", model: Surfaced, binary: list[str]) -> list[page.Picture]:
    low, high = model.extent[1]
    charts: dict[str, dict[str, Any]] = {
        "The cross-ratio": {},
        "Slices of it, where enough pairs are at risk": {
            "slices": low + (high - low) * np.array([0.15, 0.4])
        },
        **{
            f"The ratio of the two surfaces, by {name}": {"by": name}
            for name in binary[:_MOST_CHARTS]
        },
    }
    pictures = []
    for caption, keywords in charts.items():
        try:
            pictures.append(page.picture(fit.plot(ax=page.picture_axes(), **keywords), caption))
        except DataError as reason:
            warn(str(reason))
    return pictures
