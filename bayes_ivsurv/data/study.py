"""A formula and a table, validated once into the arrays that every model starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_ivsurv.arrays import Flags, Floats, Integers
from bayes_ivsurv.data.collinearity import check_collinearity
from bayes_ivsurv.data.columns import Table, as_frame, column, is_missing, name_values, numbers
from bayes_ivsurv.data.dates import day_numbers, holds_dates, needs_origin, times_since
from bayes_ivsurv.data.design import Design, make_design
from bayes_ivsurv.data.groups import column_names, make_grouping
from bayes_ivsurv.data.history import History, read_history
from bayes_ivsurv.data.limits import check_size
from bayes_ivsurv.data.names import aligned, alike_labels
from bayes_ivsurv.data.outcomes import Outcome, VisitsOutcome, parse_outcomes, read_flags
from bayes_ivsurv.data.paths import Paths
from bayes_ivsurv.data.provenance import notes_of
from bayes_ivsurv.data.response import Response
from bayes_ivsurv.data.sample import Sample
from bayes_ivsurv.data.syntax import split_formula
from bayes_ivsurv.data.terms import parse_terms
from bayes_ivsurv.data.validation import check_weights, one_per_row
from bayes_ivsurv.data.visits import Visits
from bayes_ivsurv.errors import DataError, name_rows, warn


@dataclass(frozen=True, eq=False)
class Study:
    """The rows to analyse.

    ``prepare(study.formula, study.frame, weights=study.weights_column, keep=...)`` gives the same
    arrays again, so those are all that a saved fit needs.

    Attributes:
        formula: As given.
        frame: A copy of the rows kept and the columns used, with the user's row labels.
        responses: One for each event time left of ``~``.
        design: Codes new data as ``frame`` was coded.
        covariates: Rows by coefficients, in the user's units, with no intercept.
        weights: Positive frequency weights.
        weights_column: The column of ``frame`` that holds them, if any were given.
        notes: Which rows were left out, and how doubtful columns were read.
        table: The table as it was given. It is not saved with a fit.
        kept: The positions in it of the rows of ``frame``.
        visits: Every visit, if the response gives them.
        history: The changes in the covariates, if any were given. ``frame`` has their first values.
        paths: The same as segments of time.
        segments: A row of ``frame`` for each of those segments; without a history, ``frame``
            itself.
    """

    formula: str
    frame: pd.DataFrame
    responses: tuple[Response, ...]
    design: Design
    covariates: Floats
    weights: Floats
    weights_column: str | None
    notes: tuple[str, ...]
    table: pd.DataFrame
    kept: Integers
    visits: Visits | None
    history: History | None
    paths: Paths | None
    segments: pd.DataFrame

    def sample(self, strata: Sequence[str] = ()) -> Sample:
        """The first response with its covariates, checked to be estimable.

        Args:
            strata: Columns, named in ``keep``, whose groups each have their own baseline.
        """
        response, grouping = self.responses[0], make_grouping(self.frame, strata)
        stratum, labels = grouping.codes(self.frame), grouping.labels
        check_events(response, stratum, labels)
        paths = self.paths or Paths.constant(self.covariates)
        check_collinearity(paths.covariates, self.design.names, stratum[paths.row])
        return Sample(
            response=response,
            covariates=self.covariates,
            names=self.design.names,
            weights=self.weights,
            stratum=stratum,
            strata=labels,
            rows=self.frame.index,
            paths=self.paths,
        )

    def only_sample(self, model: str, strata: Sequence[str] = ()) -> Sample:
        """As ``sample``, for a model that takes one event time."""
        if len(self.responses) != 1:
            raise DataError(
                f"{model} takes one event time, and the formula has {len(self.responses)}. "
                "Use MarginalCox or Copula."
            )
        return self.sample(strata)

    def changes(self, name: str) -> bool:
        """Whether the history speaks of this column."""
        return self.history is not None and name in self.history.changing

    @property
    def history_options(self) -> dict[str, Any]:
        """The keywords that give a model this history again."""
        if self.history is None:
            return {}
        return {"history": self.history.table, "subject": self.history.subject}

    @property
    def facts(self) -> dict[str, str]:
        """The formula and the size of the data, for one event time."""
        events = self.weights[self.responses[0].has_event].sum()
        lines = {
            "Formula": self.formula,
            "Data": f"{self.weights.sum():.10g} subjects, {events:.10g} events",
        }
        if self.history is not None:
            count, names = len(self.segments) - len(self.frame), ", ".join(self.history.changing)
            lines["History"] = f"{count} changes in {names} during follow-up"
        return lines

    def new_paths(self, newdata: pd.DataFrame, history: Table) -> tuple[pd.DataFrame, Paths]:
        """New subjects' first values and their paths, from a history of their own."""
        if self.history is None:
            raise DataError("This model was fitted without history, so it predicts for none.")
        changes = read_history(history, newdata, self.design.columns, self.history.subject)
        frame = changes.started(newdata)
        segments, row, start = changes.segments(frame, np.full(len(frame), np.inf))
        return frame, Paths(row, start, self.design.matrix(segments))

    def flags(self, values: str | ArrayLike, keyword: str) -> Flags:
        """Yes or no for each row kept, from a column of the table or a value a row."""
        if isinstance(values, str):
            cells = column(aligned(self.table, [values]), values)
            return read_flags(cells.iloc[self.kept], f"Column {values!r}")
        return read_flags(one_per_row(values, keyword, self.table.index).iloc[self.kept], keyword)

    def stratum_of(self, newdata: Table, strata: Sequence[str]) -> Integers:
        """Each new row's position in ``sample(strata).strata``."""
        return make_grouping(self.frame, strata).codes(as_frame(newdata))


def prepare(
    formula: str,
    data: Table,
    *,
    weights: str | ArrayLike | None = None,
    missing: str = "raise",
    keep: Sequence[str] = (),
    partial: bool = False,
    history: Table | None = None,
    subject: str | None = None,
    to_last_visit: bool = False,
    second_is_gap: bool = False,
) -> Study:
    """Validate a table against a formula such as ``"Interval(left, right) ~ treatment"``.

    Args:
        formula: The responses, ``~`` and the covariates.
        data: A pandas or Polars DataFrame, or a dict of columns.
        weights: Frequency weights: a column's name, or one value a row. Rows of weight 0 are
            left out.
        missing: ``"raise"`` refuses rows with a missing value and ``"drop"`` leaves them out, with
            a warning. An interval's missing end is an open end, not a missing value.
        keep: Further columns that the model needs, such as strata or clusters.
        partial: Keep a row that lacks some of its several event times, but not all. A time that
            is lacking becomes ``(0, inf)``, which says nothing.
        history: Step changes in the covariates.
        subject: The column that joins the history to the data, if that is not plain.
        to_last_visit: Keep the changes that come between a subject's event and its last visit.
        second_is_gap: The second response may be exactly 0, or missing where the first is not.
    """
    if not isinstance(missing, str) or missing not in ("raise", "drop"):
        raise DataError(f'missing must be "raise" or "drop"; got {missing!r}.')
    lhs, rhs = split_formula(formula)
    outcomes = tuple(
        replace(o, is_gap=second_is_gap and at == 1) for at, o in enumerate(parse_outcomes(lhs))
    )
    terms, timed = parse_terms(rhs), tuple(name for own in outcomes for name in own.columns)
    others = [*terms.columns, *column_names(keep)]
    named = [name for name in (weights, subject) if isinstance(name, str)]
    table, changes = _with_times(aligned(as_frame(data), [*timed, *others, *named]), timed), None
    notes = notes_of(table)
    if history is not None:
        changes = read_history(history, table, terms.columns, subject)
        for name in set(changes.changing) & {*column_names(keep), *outcomes[0].columns}:
            raise DataError(f"{name!r} changes in history, so it cannot be a stratum or a time.")
        table = changes.started(table)
        others.append(changes.subject)
    frame, weights_column = _select(table, [*timed, *others], weights)
    kept = np.arange(len(table))
    if weights_column is not None:
        kept = kept[_weighs_something(frame, weights_column, notes)]
        others.append(weights_column)
    frame = frame.iloc[kept]
    complete = _complete_rows(frame, _gaps(frame, outcomes, others, partial), missing, notes)
    frame, kept = frame[complete].copy(), kept[complete]
    frame.attrs = {}

    responses = []
    for outcome in outcomes:
        if len(frame) < len(table):
            outcome.check_coding_survives(table, frame)
        response, remarks = outcome.read_where_recorded(frame)
        responses.append(response)
        notes.extend(remarks)
    visits = outcomes[0].visits(frame) if isinstance(outcomes[0], VisitsOutcome) else None
    segments, row, start = frame, None, None
    if changes is not None:
        last = visits.last if visits is not None and to_last_visit else responses[0].last_times
        segments, row, start = changes.segments(frame, last)
    design = make_design(rhs, segments)
    doubts = day_numbers(table, kept, responses[0], timed)
    for name in dict.fromkeys(name for name in others if name not in terms.with_stated_levels):
        doubts += alike_labels(segments[name], name)
    for doubt in doubts:
        warn(doubt)
    counts = None if weights_column is None else frame[weights_column]
    return Study(
        formula=formula,
        frame=frame,
        responses=tuple(responses),
        design=design,
        covariates=design.matrix(frame),
        weights=check_weights(counts, len(frame), column=weights_column or "weights"),
        weights_column=weights_column,
        notes=(*notes, *doubts, *design.notes),
        table=table.copy(deep=False),
        kept=kept,
        visits=visits,
        history=None if changes is None else changes.within(frame),
        paths=None if row is None or start is None else Paths(row, start, design.matrix(segments)),
        segments=segments,
    )


def check_events(response: Response, stratum: Integers, labels: Sequence[str]) -> None:
    """Refuse a response with no events, in all or in one stratum: it has no baseline to fit."""
    if not response.has_event.any():
        raise DataError(
            "There are no events: every row is right-censored. Check how the event is coded."
        )
    counts = np.bincount(stratum[response.has_event], minlength=len(labels))
    if not counts.all():
        empty = name_values(label for label, count in zip(labels, counts, strict=True) if not count)
        raise DataError(
            f"There are no events in stratum {empty}, so its baseline cannot be estimated. "
            "Merge it with another stratum, or remove its rows."
        )


def _with_times(table: pd.DataFrame, timed: tuple[str, ...]) -> pd.DataFrame:
    """Dates in a response count from a column called ``origin``. With none, they are refused."""
    dated = [name for name in timed if holds_dates(column(table, name))]
    if not dated:
        return table
    if "origin" in timed or "origin" not in aligned(table, ["origin"]):
        raise needs_origin(table, dated[0], timed)
    return times_since(table, "origin")


def _select(
    table: pd.DataFrame, used: list[str], weights: str | ArrayLike | None
) -> tuple[pd.DataFrame, str | None]:
    """The columns used, the weights among them, and the name of the weights' column."""
    names = list(dict.fromkeys([*used, weights] if isinstance(weights, str) else used))
    for name in names:
        column(table, name)
    if len(table) == 0:
        raise DataError("There are no rows to analyse.")
    check_size(len(table), len(names))
    frame = table[names]
    if weights is None or isinstance(weights, str):
        return frame, weights
    # A Series that has the table's labels in another order is matched by label, as pandas would.
    if isinstance(weights, pd.Series) and _same_labels(weights.index, table.index):
        weights = weights.reindex(table.index)
    fresh = "weights"
    while fresh in table.columns:
        fresh += "_"
    values = numbers(one_per_row(weights, "weights", table.index), "weights")
    return frame.assign(**{fresh: values}), fresh


def _same_labels(first: pd.Index, second: pd.Index) -> bool:
    return first.is_unique and second.is_unique and set(first) == set(second)


def _weighs_something(frame: pd.DataFrame, name: str, notes: list[str]) -> Flags:
    values = numbers(frame[name], f"Column {name!r}")
    known = ~np.isnan(values)
    if known.any():
        check_weights(values[known], known.sum(), column=name, rows=frame.index[known])
    zero = values == 0
    if zero.any():
        notes.append(
            f"Left out {zero.sum()} of {len(frame)} rows for a weight of 0: "
            f"{name_rows(frame.index[zero])}."
        )
    return ~zero


def _gaps(
    frame: pd.DataFrame, outcomes: Sequence[Outcome], others: list[str], partial: bool
) -> dict[str, Flags]:
    """For each column with any, the missing values that make a row unusable."""
    excused = np.any([outcome.recorded(frame) for outcome in outcomes], axis=0) & partial
    gaps = {
        name: is_missing(frame[name]) & ~excused
        for o in outcomes
        if not o.is_gap
        for name in o.required
    }
    gaps |= {name: is_missing(frame[name]) for name in others}
    return {name: absent for name, absent in gaps.items() if absent.any()}


def _complete_rows(
    frame: pd.DataFrame, gaps: dict[str, Flags], missing: str, notes: list[str]
) -> Flags:
    if not gaps:
        return np.ones(len(frame), dtype=bool)
    where = "; ".join(f"{name!r} in {name_rows(frame.index[rows])}" for name, rows in gaps.items())
    if missing == "raise":
        raise DataError(
            f'Values are missing: {where}. Fill them in, or pass missing="drop" to leave those '
            "rows out."
        )
    incomplete = np.any(list(gaps.values()), axis=0)
    if incomplete.all():
        raise DataError(f"Every row has a missing value, which leaves none to analyse: {where}.")
    notes.append(f"Dropped {incomplete.sum()} of {len(frame)} rows with missing values: {where}.")
    warn(notes[-1])
    return ~incomplete
