"""The copula sampler, against each family's distribution function."""

import mpmath
import numpy as np
import pytest
from scipy.stats import kendalltau, kstest

from bayes_ivsurv.errors import DataError
from bayes_ivsurv.simulate import copula_uniforms
from bayes_ivsurv.simulate.copulas import frank_theta

FAMILIES = ("clayton", "frank", "gumbel")


def distribution(family, tau, u, v):
    if tau == 0:
        return u * v
    if family == "clayton":
        theta = 2 * tau / (1 - tau)
        return (u**-theta + v**-theta - 1) ** (-1 / theta)
    if family == "gumbel":
        theta = 1 / (1 - tau)
        return np.exp(-(((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta)))
    with mpmath.workdps(60):
        theta = mpmath.mpf(np.sign(tau) * frank_theta(np.array([abs(tau)]))[0])
        ratio = mpmath.expm1(-theta * u) * mpmath.expm1(-theta * v) / mpmath.expm1(-theta)
        return float(-mpmath.log1p(ratio) / theta)


@pytest.mark.parametrize(
    ("family", "tau"),
    [(family, tau) for family in FAMILIES for tau in (0, 0.08, 0.5, 0.95)]
    + [("frank", -0.4), ("frank", -0.95)],
)
def test_draws_follow_the_copula(family, tau):
    size = 40_000
    first, second = copula_uniforms(family, tau, size, np.random.default_rng(1)).T
    assert kstest(first, "uniform").pvalue > 1e-3
    assert kstest(second, "uniform").pvalue > 1e-3
    assert kendalltau(first, second).statistic == pytest.approx(tau, abs=0.012 * (1 - tau**2))
    for u, v in [(0.05, 0.05), (0.3, 0.7), (0.5, 0.5), (0.8, 0.4), (0.95, 0.95)]:
        expected = distribution(family, tau, u, v)
        share = np.mean((first <= u) & (second <= v))
        assert abs(share - expected) < 4 * np.sqrt(expected * (1 - expected) / size), (u, v)


@pytest.mark.parametrize("tau", [1e-9, 1e-3, 0.022, 0.023, 0.5, 0.95, 0.999])
def test_franks_theta_has_the_tau_asked_for(tau):
    with mpmath.workdps(50):
        theta = mpmath.mpf(frank_theta(np.array([tau]))[0])
        debye = mpmath.quad(lambda t: t / mpmath.expm1(t), [0, min(theta, 30), theta]) / theta
        assert float(1 - 4 * (1 - debye) / theta) == pytest.approx(tau, rel=1e-10, abs=0)


@pytest.mark.parametrize("family", FAMILIES)
def test_draws_are_continuous_at_independence_and_meet_at_tau_one(family):
    near, at = (copula_uniforms(family, tau, 500, 2) for tau in (1e-12, 0))
    np.testing.assert_allclose(near, at, atol=1e-10)
    np.testing.assert_allclose(*copula_uniforms(family, 1 - 1e-9, 500, 2).T, atol=1e-7)


@pytest.mark.parametrize(("family", "low"), [("clayton", 0), ("frank", -0.6), ("gumbel", 0)])
def test_each_pair_may_have_its_own_tau(family, low):
    pairs = copula_uniforms(family, np.tile([low, 0.7], 8000), 16_000, 3)
    taus = [kendalltau(*pairs[start::2].T).statistic for start in (0, 1)]
    assert taus == pytest.approx([low, 0.7], abs=0.025)


@pytest.mark.parametrize(
    ("family", "tau", "size", "message"),
    [
        ("normal", 0.5, 3, "family must be one of 'clayton'"),
        ("clayton", -0.1, 3, "Use family='frank'"),
        ("gumbel", [0.1, -0.1], 2, "no negative association"),
        ("frank", 1, 3, "strictly between"),
        ("frank", np.nan, 3, "got nan"),
        ("frank", [0.1, 0.2], 3, "each of the 3 pairs"),
        ("frank", "high", 3, "one number"),
        ("frank", 0.5, 0, "size must be"),
    ],
)
def test_bad_options_are_refused(family, tau, size, message):
    with pytest.raises(DataError, match=message):
        copula_uniforms(family, tau, size, 0)
