"""The ``bayes-ivsurv`` command. Heavy imports wait until a command runs, so help is quick."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import App, CycloptsError, Parameter

from bayes_ivsurv import __version__
from bayes_ivsurv.commands.options import (
    ModelOptions,
    ReadingOptions,
    SamplerOptions,
    in_flags,
    warn_unused,
)
from bayes_ivsurv.errors import DataError, warn

app = App(
    name="bayes-ivsurv",
    help="Bayesian survival analysis for interval-censored event times.",
    version=__version__,
    default_parameter=Parameter(negative_iterable=()),
    suppress_keyboard_interrupt=False,
    result_action="return_value",
)

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


@app.command
def demo(*, out: Path = Path("output/demo")) -> None:
    """Analyse the breast cosmesis data, cross-check the fit and write a report.

    Args:
        out: The folder for summary.csv, fit.nc and report.html.
    """
    from bayes_ivsurv.commands import run

    run.demo(out)


@app.command
def fit(
    data: Path,
    formula: str,
    /,
    *,
    model: ModelOptions = ModelOptions(),
    sampler: SamplerOptions = SamplerOptions(),
    reading: ReadingOptions = ReadingOptions(),
    out: Path | None = None,
    overwrite: Annotated[bool, Parameter(negative=())] = False,
) -> None:
    """Fit a model to a file, and print its summary.

    Args:
        data: A CSV, TSV, Excel, Parquet, Stata, SAS, SPSS or R file.
        formula: Such as 'Interval(left, right) ~ treatment + age'.
        out: A folder for summary.csv, fit.nc and report.html.
        overwrite: Replace results that are already in that folder.
    """
    from bayes_ivsurv.commands import run

    if overwrite and out is None:
        warn("--overwrite is not used: there is no --out.")
    run.fit(data, reading, formula, model, sampler, out, overwrite)


@app.command
def predict(
    fit: Path,
    newdata: Path | None = None,
    /,
    *,
    quantity: str = "survival",
    times: str | None = None,
    probabilities: str | None = None,
    given: str | None = None,
    margin: str | None = None,
    history: Path | None = None,
    level: float = 0.95,
    band: Literal["pointwise", "simultaneous"] = "pointwise",
    reading: ReadingOptions = ReadingOptions(),
) -> None:
    """Print a saved fit's predictions as CSV.

    Args:
        fit: A fit.nc file, or its folder.
        newdata: A file of covariate rows. Without it, the sample's average curve is used.
        quantity: survival, hazard, cumulative_hazard, rmst or quantile. For a pair, also
            joint_survival, joint_cdf, conditional_survival, cross_ratio or tau. For successive
            events, state_probability.
        times: Such as 12,24,36; or pairs, such as 12:12,12:24. By default, a grid over the
            follow-up.
        probabilities: For quantiles, such as 0.25,0.5.
        given: A time at which the subject is known to be event-free. For conditional survival, the
            partner's outcome: survived, failed, failed_at, or an interval such as 0,6.
        margin: Which event time, where the model has several.
        history: A file of step changes in the new rows' covariates.
        level: The band's probability.
        band: Whether the band holds each time alone or the whole curve.
    """
    from bayes_ivsurv.commands import run

    if newdata is None:
        warn_unused(reading, "there is no file of new data")
    elif history is None:
        warn_unused(reading, "there is no --history", ["history_sheet"])
    table = None if newdata is None else reading.read(newdata)
    predicted = run.open_fit(fit).predict(
        quantity,
        table,
        run.times(times),
        level,
        band,
        probabilities=run.numbers(probabilities, "--probabilities"),
        margin=margin,
        history=None if history is None else reading.read_history(history),
        given=run.given(given),
    )
    run.print_csv(predicted)


@app.command
def effect(
    fit: Path,
    variable: str,
    /,
    *,
    at: tuple[str, ...] = (),
    times: str | None = None,
    per: float = 1,
    threshold: float | None = None,
    level: float = 0.95,
    margin: str | None = None,
) -> None:
    """Print one variable's effect as CSV, from all the terms that it is in.

    Args:
        fit: A fit.nc file, or its folder.
        variable: A column. Its levels are set against the formula's reference.
        at: Values of a column that the effect depends on, such as age=50,70. May be repeated. By
            default, each level or quartile.
        times: A row for each of these, such as 12,24.
        per: The step in a number, such as 10 for a decade of age.
        threshold: p_below is the probability of an effect below this. By default, no effect.
        level: The interval's probability.
        margin: One event time; or visits, width or tau for the effect on that.
    """
    from bayes_ivsurv.commands import run

    fitted = run.open_fit(fit)
    chosen = run.values_at(at, fitted.model.study.segments)
    run.print_effect(
        fitted.effect(variable, chosen, run.times(times), per, threshold, level, margin=margin)
    )


@app.command
def crosscheck(
    fit: Path, /, *, external: Path | None = None, reading: ReadingOptions = ReadingOptions()
) -> None:
    """Set a saved fit beside the frequentist estimates.

    Args:
        fit: A fit.nc file, or its folder.
        external: A file of your own estimates, with the columns parameter, estimate and se.
    """
    from bayes_ivsurv.commands import run

    warn_unused(reading, "there is no such file", None if external is None else ["history_sheet"])
    table = None if external is None else reading.read(external)
    fitted = run.open_fit(fit)
    run.print_crosscheck(fitted.crosscheck(table))
    run.print_notes(run.caveats(fitted.model))


@app.command
def sensitivity(
    fit: Path,
    /,
    *,
    quantity: tuple[str, ...] | None = None,
    times: str | None = None,
    group: tuple[str, ...] | None = None,
    threshold: float = 0.05,
    sweep: Annotated[bool, Parameter(negative=())] = False,
    csv: Annotated[bool, Parameter(negative=())] = False,
) -> None:
    """Say whether the priors drove a saved fit's results.

    Args:
        fit: A fit.nc file, or its folder.
        quantity: A derived quantity to judge, such as survival or rmst. May be repeated.
        times: Its times, such as 12,24; or pairs, such as 12:12. By default, the events' quartiles.
        group: A group of priors to scale, such as coefficients. May be repeated. By default, all.
        threshold: The sensitivity from which a prior matters.
        sweep: Also refit under the sceptical, default and vague priors.
        csv: Print the whole table as CSV.
    """
    from bayes_ivsurv.commands import run

    if sweep and csv:
        raise DataError("--csv prints one table, so it cannot go with --sweep.")
    fitted = run.open_fit(fit)
    table = fitted.prior_sensitivity(
        quantity, None, run.times(times), groups=group, threshold=threshold
    )
    run.print_sensitivity(table, csv)
    run.print_notes(run.caveats(fitted.model))
    if sweep:
        run.print_prior_sweep(fitted)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Results go to standard output; warnings and errors go to standard error."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: _say("Warning", message)
        try:
            app(arguments, exit_on_error=False, print_error=False)
        except (DataError, CycloptsError) as error:
            _say("Error", error)
            return _BAD_INPUT
        except MemoryError:
            _say("Error", "This needs more memory than there is. Use fewer rows, draws or times.")
            return _FAILED
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return _INTERRUPTED
    return 0


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {in_flags(message)}", file=sys.stderr)


def program() -> int:
    """``main`` as a process of its own."""
    # The imports make millions of objects that last. Searching them for garbage takes a second.
    gc.set_threshold(200_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the console's code page lacks must not cost the whole analysis.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = main()
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as head, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = _FAILED
    gc.freeze()
    return status
