"""A model's posterior, and all that can be asked of it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.data.columns import Table, name_values
from bayes_ivsurv.data.groups import find_level
from bayes_ivsurv.errors import DataError
from bayes_ivsurv.estimate import check_level
from bayes_ivsurv.inference.nuts import Sampling
from bayes_ivsurv.report import text
from bayes_ivsurv.results import storage, tables
from bayes_ivsurv.results.analysis import Analysis, Prediction, Request
from bayes_ivsurv.results.bands import check_band
from bayes_ivsurv.results.crosscheck import External, crosscheck, extended, external_estimate
from bayes_ivsurv.results.diagnostics import Diagnostics, mixing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PACKAGES = ("bayes_ivsurv", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "pandas")
_MOST_LOG_LIKELIHOODS = 50_000_000


class Fit:
    """Posterior draws with their model. ``Model.fit`` and ``load`` make one.

    Attributes:
        model: The model that was fitted.
        trace: The draws, without the log-likelihood that ``idata`` adds.
        sampling: The sampler's settings, the seed among them.
        notes: What a reader of the results should know about the data and the model.
        versions: The packages that made the draws.
    """

    def __init__(
        self,
        model: Analysis,
        trace: xr.DataTree,
        sampling: Sampling,
        notes: Sequence[str] = (),
        versions: Mapping[str, str] | None = None,
    ) -> None:
        self.model, self.sampling, self.notes = model, sampling, tuple(notes)
        self.versions = dict(versions or {name: version(name) for name in _PACKAGES})
        self.trace = trace
        self._parameters = {str(n): v.to_numpy() for n, v in trace["posterior"].data_vars.items()}
        self._reported = model.reported(self._parameters)

    @cached_property
    def vectors(self) -> Floats:
        """Draws by the likelihood's parameters, one chain after another."""
        joined = self.model.layout.join(self._parameters)
        return joined.reshape(-1, joined.shape[-1])

    @property
    def components(self) -> pd.DataFrame | None:
        """For a mixture over tau, each equally likely value with its own fit's diagnostics."""
        if "components" not in self.trace:
            return None
        return self.trace["components"].to_dataset().drop_dims("parameter").to_dataframe()

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Divergences, and the worst R-hat and effective sample size; in a mixture, of any part."""
        if self.components is not None:
            return Diagnostics.worst(self.components)
        joined = self.vectors.T.reshape(-1, self.sampling.chains, self.sampling.draws)
        everything = {
            str(at): draws for at, draws in enumerate([*joined, *self._reported.values()])
        }
        return Diagnostics.of(everything, self.trace["sample_stats"].to_dataset())

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws for ArviZ.

        ``log_likelihood`` has a value for each subject, so a row of weight 3 appears three times.
        It is left out, and ``attrs["log_likelihood"]`` says why, where that cannot be done.
        """
        tree, program = self.trace.copy(), self.model.program
        weights = program.likelihood.weights
        if self.components is not None:
            tree.attrs["log_likelihood"] = (
                "Left out: a mixture of fits is no one model's posterior."
            )
        elif program.calibration is not None:
            tree.attrs["log_likelihood"] = (
                "Left out: a pseudo-likelihood is no density for LOO to use."
            )
        elif (weights != weights.round()).any():
            tree.attrs["log_likelihood"] = "Left out: with fractional weights no row is a subject."
        elif weights.sum() * len(self.vectors) > _MOST_LOG_LIKELIHOODS:
            tree.attrs["log_likelihood"] = "Left out: subjects times draws exceed 50 million."
        else:
            rows = np.repeat(np.arange(len(weights)), weights.astype(int))
            pointwise = program.log_likelihood().over(self.vectors)[2][:, rows]
            values = pointwise.reshape(self.sampling.chains, -1, len(rows))
            coords = {name: tree["posterior"][name] for name in ("chain", "draw")}
            tree["log_likelihood"] = xr.Dataset(
                {"event_times": (("chain", "draw", "subject"), values)},
                coords | {"subject": np.arange(len(rows))},
            )
        return tree

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's ``mean``, ``sd``, equal-tailed interval, ``ess_bulk`` and ``r_hat``.

        Where a coefficient's exponential is a ratio, such as ``hazard_ratio``, further columns give
        its posterior median and interval.
        """
        check_level(level)
        draws = pd.DataFrame({name: values.ravel() for name, values in self._reported.items()})
        lower, upper = draws.quantile((1 - level) / 2), draws.quantile((1 + level) / 2)
        table = pd.DataFrame(
            {"mean": draws.mean(), "sd": draws.std(), "lower": lower, "upper": upper}
        )
        if self.components is None:
            table = table.join(mixing(self._reported)[["ess_bulk", "r_hat"]])
        else:
            parts = self.trace["components"].to_dataset()
            table["ess_bulk"] = parts["parameter_ess"].min("tau").to_series()
            table["r_hat"] = parts["parameter_r_hat"].max("tau").to_series()
        kinds = pd.Series(self.model.ratios, dtype=object)
        for kind in kinds.unique():
            names = kinds.index[kinds == kind]
            for suffix, values in {"": draws.median(), "_lower": lower, "_upper": upper}.items():
                with np.errstate(over="ignore"):
                    table[kind + suffix] = np.exp(values[names])
        return table.rename_axis("parameter")

    def predict(
        self,
        quantity: str,
        newdata: Table | None = None,
        times: Any = None,
        level: float = 0.95,
        band: str = "pointwise",
        *,
        probabilities: Any = None,
        margin: str | None = None,
        given: Any = None,
        history: Table | None = None,
    ) -> pd.DataFrame:
        """A quantity's posterior median and equal-tailed band, as a tidy table.

        Args:
            quantity: ``survival``, ``hazard``, ``cumulative_hazard``, ``rmst`` or ``quantile``; for
                a pair also ``joint_survival``, ``joint_cdf``, ``conditional_survival``,
                ``cross_ratio`` or ``tau``; for successive events, ``state_probability``.
            newdata: A curve for each row. Without it, the quantity derives from the survival
                function averaged over the sample.
            times: By default a grid over the follow-up, or for RMST its end. Joint quantities
                take pairs.
            level: The band's probability.
            band: ``pointwise``, or ``simultaneous`` over each curve's times.
            probabilities: For quantiles: the shares who have had the event. By default 0.5.
            margin: Which event time, where the model has several.
            given: A time at which the subject is known to be event-free. For conditional
                survival, the partner's outcome: ``survived``, ``failed`` or ``failed_at`` its time
                in the pair, or an interval ``(left, right)``.
            history: Step changes in the new rows' covariates, in the form that the model took.

        Returns:
            The covariates, ``time`` or ``probability``, ``estimate``, ``lower`` and ``upper``.
            ``attrs["notes"]`` says where the model is extrapolated.
        """
        check_band(level, band)
        population = tables.population_of(self.model, newdata, history)
        request = Request(quantity, times, probabilities, margin, given)
        prediction = self.model.evaluate(request, self.vectors, population)
        columns = [
            n for n in self.model.covariate_columns if newdata is not None and n in population.frame
        ]
        return tables.tidy(prediction, population.frame[columns], level, band)

    def draws(
        self,
        quantity: str,
        newdata: Table | None = None,
        times: Any = None,
        *,
        probabilities: Any = None,
        margin: str | None = None,
        given: Any = None,
        history: Table | None = None,
    ) -> xr.DataArray:
        """What ``predict`` summarises: ``chain`` by ``draw`` by (for new data) ``row`` by time."""
        population = tables.population_of(self.model, newdata, history)
        request = Request(quantity, times, probabilities, margin, given)
        prediction = self.model.evaluate(request, self.vectors, population)
        rows = None if newdata is None else population.frame.index
        return tables.labelled(prediction, self.sampling.chains, rows, quantity)

    def contrast(
        self,
        quantity: str,
        by: str,
        times: Any = None,
        level: float = 0.95,
        band: str = "pointwise",
        *,
        kind: str = "difference",
        reference: Any = None,
        values: Sequence[Any] | None = None,
        probabilities: Any = None,
        margin: str | None = None,
        given: Any = None,
    ) -> pd.DataFrame:
        """Each group against a reference group, standardised over the sample.

        A group's survival is the whole sample's mean survival with ``by`` set to that group, so
        that the other covariates are the same on both sides. The rest is as in ``predict``.

        Args:
            by: A covariate or stratum column.
            kind: ``difference`` or ``ratio``.
            reference: The value to compare against; by default the first.
            values: The values to compare; by default all that occur.
        """
        check_band(level, band)
        if kind not in ("difference", "ratio"):
            raise DataError(f"kind must be 'difference' or 'ratio'; got {kind!r}.")
        groups = list(tables.groups_of(self.model, by, values))
        first = 0 if reference is None else find_level(reference, groups)
        if first < 0 or len(groups) < 2:
            raise DataError(
                f"A contrast needs a reference and another value of {by!r}. The values are "
                f"{name_values(groups)}, and the reference is {reference!r}."
            )
        groups.insert(0, groups.pop(first))
        request = Request(quantity, times, probabilities, margin, given)
        populations = [tables.standardised(self.model, by, value) for value in groups]
        base, *others = tables.on_common_points(self.model, request, self.vectors, populations)
        compared = np.concatenate([other.values for other in others], axis=1)
        with np.errstate(all="ignore"):
            change = compared - base.values if kind == "difference" else compared / base.values
        # Infinity less infinity could be anything, so such a point has no honest band.
        change[:, np.isnan(change).mean(axis=0) > (1 - level) / 2] = np.nan
        notes = tuple(dict.fromkeys(note for part in (base, *others) for note in part.notes))
        labels = pd.DataFrame({by: groups[1:]})
        labels.insert(1, "reference" if by != "reference" else "reference_", groups[0])
        return tables.tidy(Prediction(change, base.points, notes), labels, level, band)

    def plot(
        self,
        quantity: str | None = None,
        by: str | None = None,
        ax: "Axes | None" = None,
        *,
        times: Any = None,
        level: float = 0.95,
        band: str = "pointwise",
        values: Sequence[Any] | None = None,
        margin: str | None = None,
        given: Any = None,
        turnbull: bool = True,
        slices: Any = None,
    ) -> "Axes":
        """A quantity with its band, for the sample or for each group of ``by``.

        A group's curve averages over its own members, as Turnbull's estimate does, which is drawn
        over survival and the cumulative hazard. With ``values``, each curve is standardised over
        the whole sample instead, as in ``contrast``, and nothing is drawn over it.

        The quantity is by default survival, or a ``CrossRatio``'s surface. That is a contour plot,
        of the second group over the first if ``by`` has two. ``slices`` gives values of the second
        time at which a quantity of two times is drawn against the first.
        """
        from bayes_ivsurv.results.charts import Chart, draw

        check_band(level, band)
        quantity = quantity or next(iter(self.model.quantities), "survival")
        request = Request(quantity, times, None, margin, given)
        return draw(self, Chart(request, by, values, level, band, turnbull, slices), ax)

    def crosscheck(self, external: External | None = None) -> pd.DataFrame:
        """The posterior, the flat-prior mode and the frequentist fits, with a ``verdict`` a row.

        Args:
            external: Estimates from another program: a table, or a CSV file, with the columns
                ``parameter``, ``estimate`` and ``se``.
        """
        mode = self.model.mode(flat=True)
        extra = [] if external is None else [external_estimate(external, list(mode.params.index))]
        table = crosscheck(self.summary(), mode, [*self.model.frequentist_fits(), *extra])
        return extended(table, self.model.further_checks(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that ``load`` opens. It holds the data that the model used."""
        model = self.model
        frames = {n: v for n, v in model.options.items() if isinstance(v, pd.DataFrame)}
        description = {
            "model": model.key,
            "formula": model.study.formula,
            "weights": model.study.weights_column,
            "options": {name: value for name, value in model.options.items() if name not in frames},
            "priors": model.priors,
            "sampling": asdict(self.sampling),
            "notes": self.notes,
            "versions": self.versions,
        }
        storage.write(
            path, storage.Saved(description, {"data": model.study.frame, **frames}, self.trace)
        )

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML file with the data, model, estimates, curves and checks."""
        from bayes_ivsurv.results.reporting import write_report

        write_report(self, path)

    def __repr__(self) -> str:
        sections = [
            text.facts(self.model.title, {**self.model.facts, "Sampler": str(self.diagnostics)}),
            text.plain(text.summary_cells(self.summary())),
            text.remarks([*self.diagnostics.problems, *self.notes]),
        ]
        return "\n\n".join(section for section in sections if section)
