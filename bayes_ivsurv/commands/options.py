"""Groups of flags. This module imports nothing heavy."""

import re
import shlex
from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from bayes_ivsurv.errors import DataError, warn

if TYPE_CHECKING:
    import pandas as pd


@Parameter(name="*", group="Model")
@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The model and its keywords.

    Attributes:
        model: cox, odds, aft, additive, marginal-cox, copula, informative, visits, cross-ratio or
            successive.
        baseline: spline, piecewise, step, weibull, exponential, loglogistic or lognormal. Or with
            settings, such as 'Spline(knots=[6, 12], degree=2)'.
        strata: A column whose groups each have their own baseline or surface. May be repeated.
        cluster: In long data, the subject's column.
        margin: In long data, the event type's column.
        common_baseline: Whether event types share a baseline. By default they do not.
        common_effects: Whether event types share their coefficients. By default they do.
        family: The copula: clayton, frank or gumbel.
        link: The event times' model in a copula or informative model: cox, odds, aft or additive.
        association: Covariates of Kendall's tau, such as 'age + sex'.
        tau: For the informative model: a number, a prior such as 'Uniform(0, 0.5)', or a list such
            as 0,0.25,0.5 to sweep.
        follow_up: For the informative and visits models, when follow-up ended: a number or column.
        forced: For the visits model, a column that marks a forced inspection, such as a sacrifice.
        width_baseline: For the informative model, the baseline of the interval's width.
        history: A file of step changes in the covariates.
        subject: The column whose rows are one subject's: start-stop rows, or a row a visit. It also
            joins the history to the data.
        surface: The cross-ratio's, such as 'Polynomial(2)', 'Regions([12], [12])' or
            'TensorSpline()'.
        bandwidth: The cross-ratio's kernel, in a continuous covariate's units.
        dependence: Between successive events: markov, semi-markov, clayton, frank or gumbel.
        gaps: Whether the second of successive events is measured from the first.
        resolution: The time within which a second gap of 0 is taken to lie.
        second_baseline: The second transition's baseline, if it differs from the first's.
        refine: Splits each panel of the integral over an unseen first time into so many.
        calibrate: Whether a pseudo-posterior is calibrated to the sandwich. By default it is.
        weights: A column of frequency weights.
        prior: A parameter or group with its prior, such as 'age=Normal(0, 0.1)' or
            'coefficients=HazardRatio(0.5, 2)'. May be repeated. Or a ready set: sceptical or vague.
        missing: Whether rows with a missing value are refused or dropped.
    """

    model: Annotated[str, Parameter(name="--model")] = "cox"
    baseline: str | None = None
    strata: tuple[str, ...] | None = None
    cluster: str | None = None
    margin: str | None = None
    common_baseline: bool | None = None
    common_effects: bool | None = None
    family: str | None = None
    link: str | None = None
    association: str | None = None
    tau: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    follow_up: str | None = None
    forced: str | None = None
    width_baseline: str | None = None
    history: Path | None = None
    subject: str | None = None
    surface: str | None = None
    bandwidth: float | None = None
    dependence: str | None = None
    gaps: bool | None = None
    resolution: float | None = None
    second_baseline: str | None = None
    refine: int | None = None
    calibrate: bool | None = None
    weights: str | None = None
    prior: tuple[str, ...] | None = None
    missing: Literal["raise", "drop"] = "raise"


@Parameter(name="*", group="Sampler")
@dataclass(frozen=True, kw_only=True)
class SamplerOptions:
    """How the posterior is found.

    Attributes:
        method: auto takes laplace for large data, if it passes its diagnostics. With
            mode, the posterior mode alone is printed.
        seed: The same seed gives the same draws.
        draws: Draws kept from each chain.
        chains: The number of chains.
        tune: Warm-up draws in each chain.
        target_accept: The acceptance rate. By default it is raised until no draw diverges.
        progress: Show a progress bar on a terminal.
    """

    method: Literal["auto", "nuts", "laplace", "mode"] = "auto"
    seed: int | None = None
    draws: int = 1000
    chains: int = 4
    tune: int = 300
    target_accept: float | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.method == "mode":
            drawing = ("draws", "chains", "tune", "target_accept")
            warn_unused(self, "--method mode makes no draws", drawing)


@Parameter(name="*", group="Reading files")
@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """What to assume where a file does not say.

    Attributes:
        encoding: The code page of a file that is not Unicode, such as cp1250.
        decimal: The decimal mark, where the file leaves it in doubt.
        delimiter: The character between cells, where the file leaves it in doubt.
        sheet: Which table of a workbook or an R workspace: a name, or a number from 1.
        history_sheet: The same, for --history.
        labels: Whether codes with value labels become categories, or stay numbers.
        origin: A column of dates. Every other date becomes the time since its row's origin.
        unit: The unit of those times.
        dayfirst: Whether 01/02/2024 is in February. By default, as the other dates show.
    """

    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    history_sheet: str | None = None
    labels: bool = True
    origin: str | None = None
    unit: Literal["days", "weeks", "months", "years"] = "days"
    dayfirst: bool | None = None

    def read(self, path: Path) -> "pd.DataFrame":
        """The file's table."""
        from bayes_ivsurv.data.reading import read_table

        return read_table(path, **{n: own for n, own in vars(self).items() if n != "history_sheet"})

    def read_history(self, path: Path) -> "pd.DataFrame":
        """Its dates are left for the model, which counts them from each subject's origin."""
        try:
            return replace(self, sheet=self.history_sheet, origin=None, unit="days").read(path)
        except DataError as error:
            raise DataError(str(error).replace(" sheet=", " history_sheet=")) from error


def warn_unused(options: Any, reason: str, names: Collection[str] | None = None) -> None:
    """Warn of each of these flags, or of any in the group, that was moved from its default."""
    for field in fields(options):
        value = getattr(options, field.name)
        if (names is None or field.name in names) and value != field.default:
            warn(f"{_flag(field.name, value is False)} is not used: {reason}.")


def _flag(name: str, negated: bool = False) -> str:
    return f"--{'no-' * negated}{name.replace('_', '-')}"


def in_flags(message: object) -> str:
    """A message of the library's, with ``missing="drop"`` as ``--missing drop``."""
    groups = ModelOptions, SamplerOptions, ReadingOptions
    names = "|".join(field.name for own in groups for field in fields(own))

    def flag(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or ""
        if value in ("", "True", "False"):
            return _flag(name, value == "False")
        return f"{_flag(name)} {shlex.quote(value[1:-1] if value[0] in '\'"' else value)}"

    values = r"""True|False|"[^"]*"|'[^']*'|\w+\([^()]*\)|\d+(?:\.\d+)?"""
    return re.sub(rf"(?<=\s)({names})=(?:({values})|(?=[\s.,]|$))", flag, str(message))
