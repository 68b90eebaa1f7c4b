import warnings

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from numba.core import event

import bayes_ivsurv as biv

FORMULA = "Interval(left, right) ~ treatment"


def test_a_seed_fixes_the_draws(breast, breast_fit):
    model = biv.Cox(FORMULA, breast)
    assert np.array_equal(model.fit(seed=1, progress=False).vectors, breast_fit.vectors)
    assert not np.allclose(model.fit(seed=2, progress=False).vectors, breast_fit.vectors)


@pytest.mark.filterwarnings("ignore::bayes_ivsurv.ConvergenceWarning")
def test_a_fit_without_a_seed_records_the_one_it_drew(breast):
    model = biv.Cox(FORMULA, breast)
    first = model.fit(draws=50, progress=False)
    again = model.fit(draws=50, seed=first.sampling.seed, progress=False)
    assert np.array_equal(first.vectors, again.vectors)


def test_other_data_of_another_size_compile_nothing(breast_fit, trial, monkeypatch):
    def use(fit):
        return fit.predict("hazard", times=[3]), fit.crosscheck(), fit.idata

    use(breast_fit)
    monkeypatch.setattr(pytensor, "function", lambda *_, **__: pytest.fail("a graph was compiled"))
    eyes = biv.datasets.load("retinopathy").drop(columns="id")
    others = [
        biv.Cox("Interval(left, right) ~ age + arm", trial, strata="site", baseline="piecewise"),
        biv.Cox("Surv(time, status, entry=time / 9) ~ 1", eyes, priors={"baseline": biv.Normal()}),
    ]
    with event.install_recorder("numba:compile") as recorder:
        for model in others:
            use(model.fit(seed=1, progress=False))
    assert not recorder.buffer


def test_the_posterior_is_that_of_numerical_integration(breast, weibull_fit):
    """The priors, their Jacobians and the sampler together, against a grid in plain NumPy."""
    priors = {entry.name: entry.prior for entry in weibull_fit.model.priors}
    axes = np.linspace(-2.4, 0.6, 45), np.linspace(-0.2, 1.1, 45), np.linspace(3.1, 4.3, 45)
    b, log_shape, log_scale = (axis[..., None] for axis in np.meshgrid(*axes, sparse=True))
    x = (breast.treatment == "radiotherapy").to_numpy()

    def survival(t):
        scaled = t.to_numpy() / np.exp(log_scale)
        return np.exp(-(scaled ** np.exp(log_shape)) * np.exp(b * (x - x.mean())))

    density = np.log(survival(breast.left) - survival(breast.right)).sum(axis=-1, keepdims=True)
    for value, name in [
        (b, "treatment[T.radiotherapy]"),
        (log_shape, "shape"),
        (-log_scale, "baseline"),
    ]:
        density = density - ((value - priors[name].mu) / priors[name].sigma) ** 2 / 2
    mass = np.exp(density - density.max())
    mass /= mass.sum()
    uncentred = log_scale + b * x.mean() / np.exp(log_shape)
    for value, row in zip(
        [b, np.exp(log_shape), uncentred], weibull_fit.summary().itertuples(), strict=True
    ):
        mean = (mass * value).sum()
        sd = np.sqrt((mass * (value - mean) ** 2).sum())
        assert row.mean == pytest.approx(mean, abs=4 * sd / np.sqrt(row.ess_bulk))
        assert row.sd == pytest.approx(sd, rel=0.06)


def test_pymc_samples_the_same_model_and_arviz_scores_it(breast_fit):
    model = breast_fit.model.pymc_model
    with warnings.catch_warnings(action="ignore"):
        trace = pm.sample(500, tune=500, chains=2, model=model, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(trace, model=model, progressbar=False)
        theirs = az.loo(trace)
    effect = trace.posterior["coefficients"].sel(coefficient="treatment[T.radiotherapy]")
    assert float(effect.mean()) == pytest.approx(breast_fit.summary()["mean"].iloc[0], abs=0.05)
    assert az.loo(breast_fit.idata).elpd == pytest.approx(theirs.elpd, abs=0.5)


def test_short_chains_warn_in_plain_words(breast):
    with pytest.warns(biv.ConvergenceWarning) as caught:
        biv.Cox(FORMULA, breast).fit(seed=1, draws=40, target_accept=0.1, progress=False)
    said = " ".join(str(warning.message) for warning in caught)
    for words in ("draws diverged", "chains disagree", "effective sample size"):
        assert words in said
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "setting",
    [{"draws": 0}, {"chains": 1.5}, {"seed": -1}, {"method": "gibbs"}, {"target_accept": 1}],
)
def test_bad_settings_are_named(breast_fit, setting):
    with pytest.raises(biv.DataError, match=next(iter(setting))):
        breast_fit.model.fit(**setting)
