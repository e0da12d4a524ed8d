"""NIMBLE's ways of writing BUGS, against SciPy's densities."""

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.model.evaluation.starts import Starter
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
        ("dinvgamma(3, rate = 2)", stats.invgamma(3, scale=0.5), 0.4),
        ("dexp(scale = 2)", stats.expon(scale=2), 0.4),
        ("dweib(3, scale = 2)", stats.weibull_min(3, scale=2), 0.4),
        ("dweibull(3, rate = 2)", stats.weibull_min(3, scale=0.5), 0.4),
        ("dbeta(mean = 0.4, sd = 0.2)", stats.beta(2, 3), 0.3),
        ("dunif(mean = 1, sd = 2)", stats.uniform(1 - 12**0.5, 48**0.5), 4.4),
        ("dbinom(size = 9, 0.3)", stats.binom(9, 0.3), 2),
        ("dnegbin(size = 9, p = 0.3)", stats.nbinom(9, 0.3), 2),
        ("dgampois(3, 2)", stats.nbinom(2, 0.4), 2),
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
        ("dmnorm(m, cholesky = chol(S), prec_param = 0)", stats.multivariate_normal(M, S), V),
        ("dmnorm(diag(S), diag(m) + diag(2))", stats.multivariate_normal([2, 1], [1 / 1.1, 1 / 1.2]), V),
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


@pytest.mark.parametrize("eta", [0.7, 3])
def test_an_lkj_factor_gives_every_correlation_the_same_beta_distribution(eta):
    model = f"model {{ U ~ dlkj_corr_cholesky(eta = {eta}, p = 4); R <- t(U) %*% U }}"
    run = sample(model, monitor=["R"], chains=1, draws=5000, seed=1)
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        shares = (1 + run.draws(f"R[{i + 1},{j + 1}]").ravel()) / 2
        right, wrong = (stats.kstest(shares, stats.beta(a, a).cdf).pvalue for a in (eta + 1, 2 * eta + 2))
        assert right > 1e-4 > wrong
    assert run.draws("R[4,4]") == pytest.approx(1)


def test_an_observed_lkj_factor_has_its_density():
    """Correlation matrices of size 3 have a volume of pi^2 / 2, and the Jacobian from the factor is U[2,2]."""
    factor = np.linalg.cholesky([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]).T
    assert log_density("dlkj_corr_cholesky(1, 3)", factor) == pytest.approx(np.log(factor[1, 1] * 2 / np.pi**2))
    expected = stats.beta(2.5, 2.5, -1, 2).logpdf(0.6)
    assert log_density("dlkj_corr_cholesky(2.5, 2)", [[1, 0.6], [0, 0.8]]) == pytest.approx(expected)


def test_a_correlation_is_inferred_as_in_the_manual():
    model = """model { Ustar[1:2, 1:2] ~ dlkj_corr_cholesky(1.3, 2); U <- uppertri_mult_diag(Ustar[1:2, 1:2], sds[1:2])
                       for (i in 1:4) { y[i, 1:2] ~ dmnorm(mu[1:2], cholesky = U[1:2, 1:2], prec_param = 0) } }"""
    y, sds, r = np.array([[1, 1.5], [-0.5, -2], [0.3, -0.4], [1.4, 2.2]]), [1, 2], np.linspace(-0.999, 0.999, 500)
    weights = [stats.multivariate_normal([0, 0], [[1, x], [x, 1]]).pdf(y / sds).prod() * (1 - x**2) ** 0.3 for x in r]
    data, inits = {"y": y.tolist(), "sds": sds, "mu": [0, 0]}, {"Ustar": [[1, 0.6], [0, 0.8]]}
    run = sample(model, data=data, inits=inits, seed=1)
    found = run.summary().variables["Ustar[1,2]"]
    assert abs(found.mean - np.average(r, weights=weights)) < 4.5 * found.mcse_mean < 0.05
    assert run.report.verdict == "pass"


def test_a_start_for_an_lkj_factor_is_kept():
    factor = np.linalg.cholesky([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]).T
    model = Model("model { U[1:3, 1:3] ~ dlkj_corr_cholesky(1, 3) }", {})
    Starter(model).start(state := model.new_state(), {"U": factor.tolist()}, "inits", 2)
    assert state.values[model.scope.variables["U"].span] == pytest.approx(factor.ravel())


@pytest.mark.parametrize(
    ("arguments", "fields", "message"),
    [
        ("1, 3", {}, "The lengths differ: 2 and 3"),
        ("0, 2", {}, "eta of dlkj_corr_cholesky must be positive"),
        ("1, 2", {"inits": {"U": [[1, 0.5], [0.5, 1]]}}, "must be the upper Cholesky factor"),
        ("a, 2", {"data": {"U": [[1, 0.5], [0.5, 1]]}}, "must be upper triangular"),
    ],
)
def test_a_wrong_lkj_factor_is_explained(arguments, fields, message):
    model = f"model {{ a ~ dexp(1); U[1:2, 1:2] ~ dlkj_corr_cholesky({arguments}); log_lik += U[1, 2] }}"
    with pytest.raises(SpecError, match=message):
        sample(model, **fields)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("z[1:2] <- (S %*% m)[1:2, 1]", S @ M),
        ("for (j in 1:2) { z[j] <- (m %*% U)[1, j] }", M @ U),
        ("z <- (asRow(m) %*% S %*% asCol(m))[1, 1]", [M @ S @ M]),
        ("z <- (m %*% m)[1, 1]", [0.05]),
        ("z <- t(U)[, c(2, 1)]", U.T[:, ::-1].ravel()),
        ("z <- inverse(S)[k + 1, ]", P[1]),
    ],
)
def test_a_result_may_be_indexed(body, expected):
    data = {"S": S.tolist(), "U": U.tolist(), "m": M}
    run = sample(f"model {{ k ~ dbern(1); {body} }}", data=data, monitor=["z"], draws=1, chains=1)
    assert [each.mean for each in run.summary().variables.values()] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("(m * 2)[3]", "out of range"),
        ("(m * 2)[1.5]", "not a whole number"),
        ("(m * 2)[1, 1, 1]", "3 indices"),
        ("log((m - 1)[1])", r"log\(\(m - 1\)\[1\]\) on line 1 is undefined"),
    ],
)
def test_a_wrong_index_of_a_result_is_refused(value, message):
    with pytest.raises(SpecError, match=message):
        sample(f"model {{ a ~ dexp(1); y ~ dnorm({value}, a) }}", data={"m": M, "y": 1})
