"""The fused Cox likelihood is the plain graph, in value and in gradient."""

from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest

import bayes_ivsurv as biv
from bayes_ivsurv.parts.fused import elementary
from bayes_ivsurv.parts.fused.cox import FusedCox


@numba.njit
def elementary_functions(x):
    return [
        (elementary.exp(value), elementary.log(abs(value)), *elementary.falls(value)) for value in x
    ]


def test_the_exponential_and_logarithm_have_their_digits():
    sizes = np.concatenate([np.geomspace(1e-300, 700, 2000), np.linspace(0.01, 3, 2000)])
    x = np.concatenate([sizes, -sizes])
    expected = np.column_stack([np.exp(x), np.log(abs(x)), np.exp(-x), -np.expm1(-x)])
    np.testing.assert_allclose(elementary_functions(x), expected, rtol=2e-15)
    edges = elementary_functions(np.array([800.0, -800.0, 0.0, np.nan]))
    assert (edges[0][0], edges[0][2:], edges[1][0], edges[2]) == (
        np.inf,
        (0, 1),
        0,
        (1, -np.inf, 1, 0),
    )
    assert np.isnan(edges[3][0])


def every_kind_of_row(size):
    random = np.random.default_rng(size)
    times, kind = 2 + 10 * random.weibull(1.5, size), np.arange(size) % 4
    data = pd.DataFrame(
        {"x": random.normal(2e4, 10, size), "z": kind % 3, "g": random.integers(2, size=size)}
    )
    data["entry"] = np.where(random.random(size) < 0.3, times * random.random(size) / 2, 0)
    data["left"] = np.choose(kind, [times, times, 0, times * random.uniform(0.6, 0.9999, size)])
    data["right"] = np.where(kind == 1, np.inf, times)
    data["until"] = np.where(random.random(size) < 0.3, data["right"] + 3, np.inf)
    return data.assign(n=random.uniform(0.5, 3, size))


@pytest.mark.parametrize(
    ("size", "terms", "keywords"),
    [
        (3000, "x + z", {"baseline": biv.Spline(knots=1)}),
        (200, "x + z", {"strata": "g", "weights": "n"}),
        (200, "1", {"baseline": "piecewise"}),
        (200, "x", {"baseline": biv.Spline(knots=[5, 8], degree=1, boundary=(1, 12))}),
        (200, "z", {"baseline": biv.Spline(degree=2), "strata": "g"}),
    ],
)
def test_it_is_the_plain_graph(size, terms, keywords):
    formula = f"Interval(left, right, entry=entry, until=until) ~ {terms}"
    program = biv.Cox(formula, every_kind_of_row(size), **keywords).program
    assert isinstance(program.collapsed, FusedCox)
    fused, plain = program.posterior(), replace(program, collapsed=None).posterior()
    width = program.packing(program.variables.free).edges[-1]
    for point in np.random.default_rng(0).normal(0, [[0.1], [0.5], [1]], (3, width)):
        for ours, defined in zip(fused(point), plain(point), strict=True):
            np.testing.assert_allclose(ours, defined, rtol=1e-8, atol=1e-7)


def test_exact_times_on_the_knots_belong_to_the_piece_that_ends_there():
    data = {"t": [1, 2, 2, 3, 4, 6], "d": [1, 1, 1, 0, 1, 1]}
    program = biv.Cox("Surv(t, d) ~ 1", data, baseline=biv.Piecewise(cuts=[2, 4])).program
    weights = np.array([1.0, 2, 4])
    hazards, exposure = weights / 2, np.array([11, 5, 2])
    expected = np.log(hazards) @ [3, 1, 1] - hazards @ exposure
    assert program.totals(weights[None])[0] == pytest.approx(expected)


def test_other_models_keep_the_plain_graph(breast):
    for keywords in (
        {"baseline": "step"},
        {"baseline": "weibull"},
        {"baseline": biv.Spline(degree=4)},
    ):
        model = biv.Cox("Interval(left, right) ~ 1", breast, **keywords)
        assert not isinstance(model.program.collapsed, FusedCox)
