"""A fit's main findings, in plain words."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_ivsurv.data.columns import holds_numbers
from bayes_ivsurv.data.groups import levels_of
from bayes_ivsurv.errors import DataError
from bayes_ivsurv.report.text import listed, number

if TYPE_CHECKING:
    from bayes_ivsurv.results.fit import Fit

_MOST_EFFECTS = 5
# What a positive coefficient means, by the name of its exponential.
_DIRECTIONS = {
    "time_ratio": ("later events", "earlier events"),
    "relative_cross_ratio": ("a stronger association", "a weaker association"),
}


def findings(fit: "Fit") -> list[str]:
    """The data's size, each effect, and the association if there is one."""
    summary, effects = fit.summary(), fit.model.effects
    sentences = [f"The data hold {fit.model.facts['Data']}."]
    sentences += [_effect(fit, name, summary.loc[name]) for name in effects[:_MOST_EFFECTS]]
    if len(effects) > _MOST_EFFECTS:
        sentences.append(f"The table of estimates has the other {len(effects) - _MOST_EFFECTS}.")
    if fit.model.assumptions:
        stated = (f"{key} = {value}" for key, value in fit.model.assumptions.items())
        sentences.append(f"These results assume {listed(stated)}, which the data cannot check.")
    elif "theta" in summary.index and "tau" in summary.index:
        at_zero = " at covariates of 0" * any(name.endswith("[tau]") for name in summary.index)
        sentences.append(
            f"Kendall's tau between the two times{at_zero} is "
            f"{_estimate(summary.loc['tau'], 'mean')}, where 0 is independence."
        )
    return sentences + _typical_curve(fit)


def _estimate(row: pd.Series, middle: str, stem: str = "") -> str:
    ends = " to ".join(number(row[stem + end], 3) for end in ("lower", "upper"))
    return f"{number(row[middle], 3)} (95% credible interval {ends})"


def _effect(fit: "Fit", name: str, row: pd.Series) -> str:
    kind = fit.model.ratios.get(name)
    size = f"the difference in hazard is {_estimate(row, 'mean')}"
    if kind is not None:
        size = f"the {kind.replace('_', ' ')} is {_estimate(row, kind, kind + '_')}"
    up, down = _DIRECTIONS.get(str(kind), ("earlier events", "later events"))
    if ":" in name and name not in fit.model.covariate_columns:  # an interaction has no direction
        return f"For the term {name}, {size}."
    chance = (fit.reported[name] > 0).mean()
    direction, chance = (up, chance) if chance >= 0.5 else (down, 1 - chance)
    share = "over 99%" if chance > 0.99 else f"{chance:.0%}"
    return (
        f"For {_term(fit, name)}, {size}. The probability that it goes with {direction} is {share}."
    )


def _term(fit: "Fit", name: str) -> str:
    """A coefficient in words, where it is a plain covariate or a level of one."""
    frame = fit.model.study.segments
    for column in fit.model.covariate_columns:
        if holds_numbers(frame[column]):
            if name == column:
                return f"each unit of {column}"
            continue
        reference, *others = levels_of(frame[column], f"Column {column!r}")
        for level in others:
            if name == f"{column}[T.{level}]":
                return f"{column} {level} against {reference}"
    return f"the term {name}"


def _typical_curve(fit: "Fit") -> list[str]:
    """For a surface, its value at the middle of the data."""
    if fit.model.quantities != ("cross_ratio",):
        return []
    try:
        table = fit.predict("cross_ratio")
    except DataError as reason:
        return [str(reason)]
    row = table.iloc[len(table) // 2]
    above = int(np.sum(table["lower"] > 1))
    return [
        f"At the median times, {row['t1']:.3g} and {row['t2']:.3g}, the cross-ratio is "
        f"{_estimate(row, 'estimate')}, where 1 is independence. It is credibly above 1 at {above} "
        f"of the {len(table)} pairs of quartiles."
    ]
