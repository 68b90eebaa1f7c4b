"""The same data fitted under several assumptions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_ivsurv.errors import DataError
from bayes_ivsurv.report import text
from bayes_ivsurv.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Sweep:
    """Refits.

    Attributes:
        settings: A row for each fit, and a column for each keyword that was varied.
        fits: The fits, in the same order.
    """

    def __init__(self, settings: pd.DataFrame, fits: Sequence[Fit]) -> None:
        self.settings, self.fits = settings, tuple(fits)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The settings, then ``parameter`` and the columns of ``Fit.summary``."""
        tables = [fit.summary(level).reset_index() for fit in self.fits]
        rows = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        settings = self.settings.iloc[rows].reset_index(drop=True)
        return settings.join(pd.concat(tables, ignore_index=True))

    def _effect(self, parameter: str | None, level: float) -> tuple[str, pd.DataFrame]:
        """One parameter's rows; by default the first coefficient's."""
        summary = self.summary(level)
        known = list(dict.fromkeys(summary["parameter"]))
        name = known[0] if parameter is None else parameter
        if name not in known:
            raise DataError(f"parameter must be one of {', '.join(known)}; got {name!r}.")
        return name, summary[summary["parameter"] == name]

    def _curves(self, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The rows along tau, for each combination of the other settings."""
        others = list(self.settings.columns.drop("tau"))
        labels = [", ".join(map(str, row)) for row in rows[others].to_numpy()]
        groups = rows.sort_values("tau").groupby(pd.Series(labels, rows.index), sort=False)
        return dict(iter(groups))

    def tipping_point(self, parameter: str | None = None, level: float = 0.95) -> float | pd.Series:
        """The tau nearest independence at which the parameter's interval includes zero.

        It is interpolated between the values that were fitted, and is NaN if there is none among
        them. Where other settings vary too, there is one for each.
        """
        if "tau" not in self.settings:
            raise DataError("A tipping point needs a sweep over tau.")
        curves = self._curves(self._effect(parameter, level)[1])
        points = pd.Series({label: _tipping_point(rows) for label, rows in curves.items()})
        return float(points.iloc[0]) if self.settings.shape[1] == 1 else points.rename("tau")

    def plot(
        self, parameter: str | None = None, ax: "Axes | None" = None, level: float = 0.95
    ) -> "Axes":
        """The parameter with its band against tau, or with its interval under each setting."""
        from bayes_ivsurv.report import plots

        name, rows = self._effect(parameter, level)
        rows = rows.rename(columns={"mean": "estimate"})
        ax = plots.new_axes() if ax is None else ax
        caption = f"Posterior mean with {100 * level:g}% credible interval"
        if "tau" not in self.settings:
            labels = [", ".join(map(str, row)) for row in rows[self.settings.columns].to_numpy()]
            plots.draw_forest(ax, labels, rows)
            plots.finish(ax, name, ", ".join(self.settings), caption)
            return ax
        curves = self._curves(rows)
        lines = [
            plots.Line(label, own[["tau", "estimate", "lower", "upper"]])
            for label, own in curves.items()
        ]
        plots.draw_lines(ax, lines, None)
        plots.mark_tipping_points(ax, [_tipping_point(own) for own in curves.values()])
        plots.finish(ax, "Assumed Kendall's tau", name, caption)
        return ax

    def __repr__(self) -> str:
        sections = []
        model = self.fits[0].model
        for name in model.layout.blocks[0].labels or [self._effect(None, 0.95)[0]]:
            rows = self._effect(name, 0.95)[1]
            cells = rows[self.settings.columns].join(
                rows[["mean", "sd", "lower", "upper"]].map(text.number)
            )
            lines = [name, cells.to_string(index=False)]
            if "tau" in self.settings:
                lines += [_verdict(label, own) for label, own in self._curves(rows).items()]
            sections.append("\n".join(lines))
        fixed = {key: value for key, value in model.assumptions.items() if key not in self.settings}
        if fixed:
            sections.append(
                "With " + ", ".join(f"{key} = {value}" for key, value in fixed.items()) + "."
            )
        return "\n\n".join(sections)


def _tipping_point(rows: pd.DataFrame) -> float:
    tau, lower, upper = (rows[name].to_numpy(dtype=float) for name in ("tau", "lower", "upper"))
    candidates = [*tau[(lower <= 0) & (upper >= 0)]]
    for end in (lower, upper):
        for at in np.flatnonzero(end[:-1] * end[1:] < 0):
            candidates.append(tau[at] + (tau[at + 1] - tau[at]) * end[at] / (end[at] - end[at + 1]))
    if tau[0] < 0 < tau[-1] and np.interp(0, tau, lower) <= 0 <= np.interp(0, tau, upper):
        return 0.0
    return float(min(candidates, key=abs, default=np.nan))


def _verdict(label: str, rows: pd.DataFrame) -> str:
    point, start = _tipping_point(rows), np.clip(0, rows["tau"].min(), rows["tau"].max())
    whose = f" ({label})" if label else ""
    if np.isnan(point):
        return f"No tipping point{whose}: the 95% interval excludes zero at every tau tried."
    if point == start:
        return f"Tipping point{whose}: the 95% interval already includes zero at tau = {point:.3g}."
    return f"Tipping point{whose}: the 95% interval first includes zero at tau = {point:.2f}."
