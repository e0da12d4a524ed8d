"""NIMBLE's ways of writing BUGS, against SciPy's densities."""

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import sample
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels

S = np.array([[2, 0.5], [0.5, 1]])
U, M, V = np.linalg.cholesky(S).T, [0.1, 0.2], [0.4, -1.0]
P = np.linalg.inv(S)


def log_density(distribution, x):
    data = {"x": np.asarray(x).tolist(), "S": S.tolist(), "U": U.tolist(), "m": M}
    model = Model(f"model {{ x ~ {distribution}; one ~ dbern(1) }}", data | {"one": 1})
    state, graph = model.new_state(), model.graph
    state.run(model.compiler.program(graph, graph.computing_order, kernels.compute))
    return state.run(model.compiler.program(graph, graph.order, kernels.density))


@pytest.mark.parametrize(
    ("distribution", "reference", "x"),
    [
        ("dnorm(1, sd = 2)", stats.norm(1, 2), 0.4),
        ("dnorm(var = 4, 1)", stats.norm(1, 2), 0.4),
        ("dnorm(tau = 4, mean = 1)", stats.norm(1, 0.5), 0.4),
        ("dlnorm(1, sdlog = 2)", stats.lognorm(2, scale=np.e), 0.4),
        ("dlnorm(1, var = 4)", stats.lognorm(2, scale=np.e), 0.4),
        ("dt(1, sigma = 2, df = 3)", stats.t(3, 1, 2), 0.4),
        ("dt(df = 3, mu = 1, sigma2 = 4)", stats.t(3, 1, 2), 0.4),
        ("dlogis(1, scale = 2)", stats.logistic(1, 2), 0.4),
        ("ddexp(1, scale = 2)", stats.laplace(1, 2), 0.4),
        ("dlaplace(1, var = 8)", stats.laplace(1, 2), 0.4),
        ("dgamma(3, scale = 2)", stats.gamma(3, scale=2), 0.4),
        ("dgamma(mean = 8, sd = 4)", stats.gamma(4, scale=2), 0.4),
        ("dexp(scale = 2)", stats.expon(scale=2), 0.4),
        ("dweib(3, scale = 2)", stats.weibull_min(3, scale=2), 0.4),
        ("dweibull(3, rate = 2)", stats.weibull_min(3, scale=0.5), 0.4),
        ("dbeta(mean = 0.4, sd = 0.2)", stats.beta(2, 3), 0.3),
        ("dunif(mean = 1, sd = 2)", stats.uniform(1 - 12**0.5, 48**0.5), 4.4),
        ("dbinom(size = 9, 0.3)", stats.binom(9, 0.3), 2),
        ("dnegbin(size = 9, p = 0.3)", stats.nbinom(9, 0.3), 2),
        ("dmultinom(size = 5, prob = m)", stats.multinomial(5, [1 / 3, 2 / 3]), [2, 3]),
        ("T(dnorm(1, sd = 2), 0, 3)", stats.truncnorm(-0.5, 1, 1, 2), 0.4),
        ("T(dnorm(1, sd = 2), 0, )", stats.truncnorm(-0.5, 99, 1, 2), 0.4),
        ("T(dnorm(1, sd = 2), -Inf, 3)", stats.truncnorm(-99, 1, 1, 2), 0.4),
        ("dmnorm(m, cov = S)", stats.multivariate_normal(M, S), V),
        ("dmnorm(m, cholesky = U, prec_param = 0)", stats.multivariate_normal(M, S), V),
        ("dmnorm(m, cholesky = U, prec_param = TRUE)", stats.multivariate_normal(M, P), V),
        ("dmvt(m, S, 4)", stats.multivariate_t(M, P, 4), V),
        ("dmvt(m, scale = S, df = 4)", stats.multivariate_t(M, S, 4), V),
        ("dmvt(m, cholesky = U, df = 4, prec_param = 0)", stats.multivariate_t(M, S, 4), V),
        ("dmvt(m, cholesky = U, df = 4, prec_param = 1)", stats.multivariate_t(M, P, 4), V),
        ("dwish(S = S, df = 4)", stats.wishart(4, S), P),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_parameterisation_has_its_density(distribution, reference, x):
    expected = (
        reference.logpmf(x) if hasattr(reference, "logpmf") and np.asarray(x).dtype == int else reference.logpdf(x)
    )
    assert log_density(distribution, x) == pytest.approx(expected)


@pytest.mark.parametrize("distribution", ["dnorm(0, sd = -1)", "dgamma(mean = 1, sd = -1)", "dweib(2, scale = -1)"])
def test_a_negative_scale_stays_invalid(distribution):
    assert log_density(distribution, 1) == -np.inf


def test_a_constraint_and_a_half_flat_prior_cut_the_posterior():
    model = """model { a ~ dnorm(0, sd = 1); b ~ dnorm(0, sd = 1); ok ~ dconstraint(a > 0 & (b > 0 | b > 9))
                       h ~ dhalfflat(); y ~ dnorm(h, 1) }"""
    run = sample(model=model, data={"ok": 1, "y": 0}, seed=1)
    assert run.report.verdict == "pass"
    for name in "abh":
        found = run.summary().variables[name]
        assert abs(found.mean - stats.halfnorm.mean()) < 4.5 * found.mcse_mean < 0.2
