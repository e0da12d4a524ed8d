"""The families of JAGS's glm, mix and msm modules that `test_distributions` cannot take, and mexp."""

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.model.model import Model
from tests.sampler.test_gradients import TOLERANCE, gradient_error
from tests.support.models import joint_density, started, variables_of
from tests.support.problems import errors_from

LIMIT = 4.5
RATES = np.array([[-0.7, 0.5, 0.2], [0.3, -0.4, 0.1], [0, 0, 0]])


def value_of(expression, **data):
    model = Model(f"model {{ one ~ dbern(1); v <- {expression} }}", {k: np.array(x).tolist() for k, x in data.items()})
    return variables_of(model, started(model, 1))["v"]


@pytest.mark.parametrize("size", [1e-9, 1, 300])
def test_the_matrix_exponential(size):
    for matrix in (size * RATES, min(size, 10) * np.random.default_rng(1).normal(size=(4, 4))):
        assert value_of("mexp(one * A)", A=matrix) == pytest.approx(linalg.expm(matrix), rel=1e-10, abs=1e-300)


def test_a_matrix_too_large_for_the_series_has_no_exponential():
    assert np.isnan(value_of("mexp(A)", A=1e7 * RATES)[0]).all()


def test_dmstate_has_the_posterior_of_its_transition_probabilities():
    times, states = [0.5, 1, 2, 0.3, 4], [1, 2, None, 1, 2, 3]
    text = """model { k ~ dgamma(2, 2); Q <- k * A
                      for (t in 1:5) { z[t + 1] ~ dmstate(z[t], gap[t], Q[, ]) } }"""
    ks, gaps = np.linspace(0.001, 12, 600), [(0, 1, 0.5), (1, 0, 3), (0, 1, 0.3), (1, 2, 4)]
    weights = stats.gamma(2, scale=0.5).pdf(ks)
    for before, after, gap in gaps:
        weights *= linalg.expm(ks[:, None, None] * gap * RATES)[:, before, after]
    data = {"A": RATES, "gap": times, "z": states}
    run = sample(text, data=data, monitor=["k"], seed=1)
    assert run.report.verdict == "pass"
    assert errors_from(run, {"k": weights @ ks / weights.sum()})["k"] < LIMIT < errors_from(run, {"k": 1})["k"]
    assert gradient_error(text, data | {"A": RATES.tolist()}) < TOLERANCE
    assert value_of("logdensity.mstate(3, 1, 2, A)", A=RATES) == pytest.approx(np.log(linalg.expm(2 * RATES)[0, 2]))


@pytest.mark.parametrize(("call", "message"), [("1, 1, t(A)", "row 1 of t"), ("1, -1, A", "cannot be negative")])
def test_dmstate_refuses_what_is_no_process(call, message):
    with pytest.raises(SpecError, match=message):
        sample(f"model {{ z ~ dmstate({call}); x ~ dexp(1) }}", data={"A": RATES, "z": 1})


def test_dpick_follows_the_value_that_it_picks():
    text = "model { b ~ dnorm(0, 1); x ~ dpick(0.3, b, 0.5); y ~ dnorm(x, 1); p ~ dunif(0, 1); z ~ dpick(p, 2.5, 7) }"
    odds = 0.3 * stats.norm(0, 2**0.5).pdf(2.4) / (0.7 * stats.norm(0.5).pdf(2.4))
    run, share = sample(text, data={"y": 2.4, "z": 7}, draws=4000, seed=1), odds / (1 + odds)
    assert run.report.verdict == "pass"
    assert max(errors_from(run, {"x": share * 1.2 + (1 - share) * 0.5, "b": share * 1.2, "p": 1 / 3}).values()) < LIMIT
    assert errors_from(run, {"x": 0.7 * 1.2 + 0.3 * 0.5})["x"] > LIMIT


def scaled_wishart_density(matrix, scales, degrees):
    """Given R it is a product over the rows, so each row's gamma is integrated out alone."""
    size, k = len(matrix), len(matrix) + degrees - 1
    total = stats.wishart(k, np.eye(size)).logpdf(matrix) + np.trace(matrix) / 2
    for entry, scale in zip(np.diag(matrix), scales, strict=True):
        prior = stats.gamma(0.5, scale=2 * degrees * scale**2)
        total += np.log(
            integrate.quad(lambda r, x=entry, p=prior: p.pdf(r) * r ** (k / 2) * np.exp(-r * x / 2), 0, 200)[0]
        )
    return total


def test_dscaled_wishart_has_the_density_of_its_mixture():
    matrix, scales = np.array([[4, 1, 0.5], [1, 3, -1], [0.5, -1, 2]]), [0.5, 1, 3]
    expected = scaled_wishart_density(matrix, scales, 2.5)
    assert value_of("logdensity.scaled.wishart(X, s, 2.5)", X=matrix, s=scales) == pytest.approx(expected)
    model, factor = Model("model { X ~ dscaled.wishart(s, 2.5) }", {"s": scales}), np.linalg.cholesky(matrix)
    state = model.new_state()
    state.values[model.scope.variables["X~"].span] = (factor * np.where(np.eye(3), factor, 1)).ravel()
    log_jacobian = np.log(np.diag(factor)) @ [2, 1, 0]
    assert joint_density(model, state) == pytest.approx(expected + log_jacobian)


def test_dscaled_wishart_gives_half_t_deviations_and_uniform_correlations():
    text = "model { X[1:3, 1:3] ~ dscaled.wishart(s, 2); V <- inverse(X) }"
    run = sample(text, data={"s": [0.5, 1, 3]}, monitor=["V"], chains=1, draws=5000, seed=1)
    first, last, both = (run.draws(name)[0] for name in ("V[1,1]", "V[3,3]", "V[1,3]"))
    levels = [2 * stats.t(2).cdf(x**0.5 / scale) - 1 for x, scale in ((first, 0.5), (last, 3), (last, 2.5))]
    p_values = [stats.kstest(each, "uniform").pvalue for each in ((both / (first * last) ** 0.5 + 1) / 2, *levels)]
    assert min(p_values[:3]) > 1e-4 > p_values[3]


@pytest.mark.parametrize(("link", "log_cdf"), [("logit", special.log_expit), ("probit", special.log_ndtr)])
def test_an_ordered_category_far_from_the_mean_stays_possible(link, log_cdf):
    for mean, near, far in ((-900, -900, -901), (900, -899, -900)):
        expected = log_cdf(near) + np.log1p(-np.exp(log_cdf(far) - log_cdf(near)))
        assert value_of(f"logdensity.ordered.{link}(2, {mean} * one, c(0, 1))") == pytest.approx(expected)


def test_a_mixture_needs_as_many_weights_as_means():
    with pytest.raises(SpecError, match="lengths differ"):
        sample("model { x ~ dnormmix(c(0, 1, 2), c(1, 1, 1), c(1, 1)) }")
