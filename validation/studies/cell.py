"""One design, analysed by the paper's estimator and by our posterior on the same replicates."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

import bayes_ivsurv as biv
from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.inference.sampling import Sampling
from bayes_ivsurv.models.base import Model
from bayes_ivsurv.results.bands import summarise
from bayes_ivsurv.simulate.replicates import Replicates
from validation.checks import Case, Check, at_most, between, shown
from validation.running import kept_at

REPLICATES = 500
# Noise in a chain's quantiles lowers coverage, and most of all a band's. These make it slight.
DRAWS, BAND_DRAWS = 800, 1500
# A raw posterior is shown, but not judged.
RAW_DRAWS = 300
# With about thirty cells, this many Monte Carlo errors leave the whole suite a 5% chance of alarm.
ERRORS = 3.1
CURVE = "the whole survival curve"
POSTERIOR, PAPER = "posterior", "paper's estimator"

_COMPARED, _AGREEMENT = 12, 0.25
_COLUMNS = ["estimate", "se", "lower", "upper"]

# From a model, and if need be a number of draws.
type Fitter = Callable[..., biv.Fit]
# Bias, SD, mean SE and coverage. What the paper does not give is NaN.
type Figures = tuple[float, float, float, float]


def replicated(
    name: str, one: Callable[[int], object], count: int = REPLICATES, seed: int = 0
) -> Replicates:
    """A study that resumes in the long run's folder."""
    return biv.simulate.study(
        one, count, seed=seed, folder=kept_at(f"study {name}"), workers=1, progress=False
    )


def none_failed(result: Replicates) -> Check:
    """Counts the replicates that raised an error."""
    first = {"first error": result.failures["error"].iloc[0]} if len(result.failures) else {}
    return replace(at_most("replicates that failed", len(result.failures), 0), columns=first)


def short_fit(seed: int, method: str, model: Model, draws: int = DRAWS) -> biv.Fit:
    """One chain. It starts from the mode and its curvature, so it needs little warm-up."""
    settings = Sampling(draws, chains=1, tune=80, seed=seed, target_accept=0.85, method=method)
    return biv.Fit(model, *model._draw(settings, progress=False))


def of_draws(draws: Mapping[str, object]) -> pd.DataFrame:
    """The mean, SD and 95% interval of each."""
    values = np.array([np.ravel(own) for own in draws.values()])  # type: ignore[call-overload]
    columns = values.mean(axis=1), values.std(axis=1), *np.quantile(values, [0.025, 0.975], axis=1)
    return pd.DataFrame(np.transpose(columns), list(draws), _COLUMNS)


def of_band(draws: Floats, truth: Floats, name: str) -> pd.DataFrame:
    """A simultaneous band, from draws by points, as one interval.

    It holds 0 only if the band holds the truth at every point.
    """
    band = summarise(draws[:, None], 0.95, "simultaneous")
    gaps = {column: own[0] - truth for column, own in band.items()}
    row = gaps["estimate"].mean(), np.nan, gaps["lower"].max(), gaps["upper"].min()
    return pd.DataFrame([row], [name], _COLUMNS)


def of_parameters(fit: biv.Fit, *names: str) -> pd.DataFrame:
    """The same for rows of a fit's summary."""
    return of_draws({name: fit.reported[name] for name in names})


def of_estimate(estimate: biv.Estimate, *names: str) -> pd.DataFrame:
    """Wald intervals; NaN where the search did not converge, so that it is counted."""
    return estimate.summary().loc[list(names)] * (1 if estimate.converged else np.nan)


@dataclass(frozen=True)
class Cell:
    """A simulation design.

    Attributes:
        analyse: From a seed and a way to fit a model, each method's table of estimates.
        published: The paper's figures for its estimator, from so many ``repeats``.
        method: How the posterior is found. For ``laplace``, its agreement with NUTS is checked.
        correct: Whether the model is the design's, so that the posterior must cover.
        reproduces: Whether the paper states its design fully, so that its figures must be met.
        doubt: What is known to be wrong with the published figures, said if they are not met.
    """

    name: str
    model: str
    analyse: Callable[[int, Fitter], Mapping[str, pd.DataFrame]]
    truth: Mapping[str, float]
    published: Mapping[str, Figures] = field(default_factory=dict)
    repeats: int = 1000
    method: str = "nuts"
    correct: bool = True
    reproduces: bool = False
    doubt: str = ""

    @property
    def case(self) -> Case:
        """As the suite runs it."""
        return Case(self.name, self._checks, "study", self.model)

    def _checks(self) -> Iterator[Check]:
        result = replicated(self.name, partial(_replicate, self.analyse, self.method))
        yield none_failed(result)
        names = [name.split("|") for name in result.results.index.unique("name")]
        summary = result.summary({f"{who}|{what}": self.truth[what] for who, what in names})
        for what in self.truth:
            if what in self.published:
                yield self._published(what, summary.loc[f"{PAPER}|{what}"])
            for who in (who for who, own in names if own == what):
                row, name = summary.loc[f"{who}|{what}"], f"{what}, {who}"
                check = shown(name, row["coverage"], 0.95, "")
                if who == POSTERIOR and self.correct:
                    check = _covers(name, result, what, self.truth[what], row)
                yield replace(check, columns=_cells(row))
        many = summary[summary.index.str.startswith(POSTERIOR + "|")]["coverage"]
        if len(many) > 5:
            yield between("mean coverage of the posterior", many.mean(), 0.92, 0.98)
        if self.method == "laplace":
            yield self._agreement(result)

    def _published(self, what: str, ours: pd.Series) -> Check:
        """Whether our run of the paper's estimator is within Monte Carlo error of the paper's."""
        bias, spread, mean_se, coverage = self.published[what]
        errors = np.array([spread, spread / 2**0.5, np.sqrt(0.05 * 0.95)]) / self.repeats**0.5
        row = pd.Series(
            [bias, spread, coverage, *errors, mean_se, 0],
            [
                "bias",
                "sd",
                "coverage",
                "mean_error",
                "sd_error",
                "coverage_error",
                "mean_se",
                "failed",
            ],
        )
        joint = np.hypot(errors, ours[["mean_error", "sd_error", "coverage_error"]].fillna(0))
        gaps = (ours - row)[["bias", "sd", "coverage"]].abs() / joint.to_numpy()
        check = at_most(f"{what}, published", gaps.max(), ERRORS)
        missed = ", as ".join(filter(None, [gaps.idxmax().replace("sd", "SD"), self.doubt]))
        rule = "reproduces" if check.passed else f"does not reproduce: {missed}"
        return replace(
            check, rule=rule, passed=check.passed if self.reproduces else None, columns=_cells(row)
        )

    def _agreement(self, result: Replicates) -> Check:
        """The mean shift of each interval's ends between the two methods, in posterior SDs."""
        nuts = replicated(
            f"{self.name} by NUTS", partial(_replicate, self.analyse, "nuts"), _COMPARED
        )
        exact = nuts.results[nuts.results.index.get_level_values("name").str.startswith(POSTERIOR)]
        shifts = (result.results.loc[exact.index] - exact)[["lower", "upper"]].div(
            exact["se"], axis=0
        )
        largest = shifts.groupby("name").mean().abs().max(axis=None)
        return at_most(
            f"Laplace against NUTS on {_COMPARED} replicates, in SDs", largest, _AGREEMENT
        )


def _replicate(
    analyse: Callable[[int, Fitter], Mapping[str, pd.DataFrame]], method: str, seed: int
) -> pd.DataFrame:
    tables = analyse(seed, partial(short_fit, seed, method))
    return pd.concat([table.add_prefix(f"{who}|", axis=0) for who, table in tables.items()])


def _covers(name: str, result: Replicates, what: str, truth: float, row: pd.Series) -> Check:
    """Near 95%, or else near the paper's estimator on the same replicates."""
    check = between(name, row["coverage"] if not row["failed"] else np.nan, 0.92, 0.98)
    if (
        check.passed
        or row["failed"]
        or f"{PAPER}|{what}" not in result.results.index.unique("name")
    ):
        return check
    ours, theirs = (result.results.xs(f"{who}|{what}", level="name") for who in (POSTERIOR, PAPER))
    covered = [1.0 * own.eval(f"lower <= {truth} <= upper") for own in (ours, theirs)]
    gap = (covered[0] - covered[1])[theirs["estimate"].notna()]
    passed = bool(abs(gap.mean()) <= ERRORS * gap.sem())
    return replace(check, rule="0.92 to 0.98, or as the paper's estimator", passed=passed)


def _cells(row: pd.Series) -> dict[str, str]:
    def cell(name: str, error: str = "") -> str:
        if np.isnan(row.get(name, np.nan)):
            return ""
        return f"{row[name]:.3f}" + (f" ({row[error]:.3f})" if error else "")

    cells = {
        "bias": cell("bias", "mean_error"),
        "SD": cell("sd", "sd_error"),
        "mean SE": cell("mean_se"),
        "coverage": cell("coverage", "coverage_error"),
    }
    return cells | ({"no estimate": f"{row['failed']:.0f}"} if row["failed"] else {})
