import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.chain_arm import chain_arm
from mixwell.sampler.job.experiment import sampler_for
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.model.lowering.multivariate.band_normal import is_band_factor
from mixwell.sampler.model.model import Model
from mixwell.sampler.studies.base import Convergence
from tests.support.maps import grid, structure
from tests.support.models import joint_density, started, variables_of
from tests.support.problems import errors_from

W = grid(3, 16, seed=1).toarray()
N, D, MEAN = len(W), np.diag(W.sum(axis=1)), np.linspace(-1, 1, len(W))
DATA = {"W": W.tolist(), "D": D.tolist(), "Q": (D - 0.9 * W).tolist(), "R": structure(W).tolist(), "n": N}
DATA["m"] = MEAN.tolist()
EACH = "for (i in 1:n) {{ for (j in 1:n) {{ {} }} }}"
# Statements, the precision, its value given tau and rho, and whether it has to be factorised again as they move.
FORMS = {
    "a product": ("", "tau * Q", lambda tau, rho: tau * (D - 0.9 * W), False),
    "a quotient": ("", "Q[, ] / tau^2 * rho", lambda tau, rho: (D - 0.9 * W) / tau**2 * rho, False),
    "two signs": ("", "-tau * (0.9 * W - D)", lambda tau, rho: tau * (D - 0.9 * W), False),
    "named": ("A <- D - 0.9 * W; P <- tau * A", "P", lambda tau, rho: tau * (D - 0.9 * W), False),
    "in loops": (EACH.format("P[j, i] <- Q[i, j] * tau"), "P", lambda tau, rho: tau * (D - 0.9 * W), False),
    "two unknowns": ("", "tau * (D - rho * W)", lambda tau, rho: tau * (D - rho * W), True),
    "a choice": (
        EACH.format("P[i, j] <- ifelse(i == j, D[i, i] + tau, -rho * W[i, j])"),
        "P",
        lambda tau, rho: D + tau * np.eye(N) - rho * W,
        True,
    ),
    "in parts": (
        """for (i in 1:n) { P[i, i] <- D[i, i] + tau
                            for (j in 1:(i - 1)) { P[i, j] <- -rho * W[i, j]; P[j, i] <- P[i, j] } }""",
        "P",
        lambda tau, rho: D + tau * np.eye(N) - rho * W,
        True,
    ),
    "a comparison of an unknown": ("", "D - step(rho) * rho * W", lambda tau, rho: D - rho * W, True),
}


def model_of(statements, precision, **data):
    text = f"""model {{ tau ~ dexp(1); rho ~ dunif(0, 1); {statements}
                        for (t in 1:2) {{ s[t, 1:n] ~ dmnorm(m * t, {precision}) }} }}"""
    return Model(text, DATA | data)


@pytest.mark.parametrize("form", FORMS)
def test_the_structure_is_found_and_the_density_is_kept(form):
    statements, precision, value, is_refactorised = FORMS[form]
    model = model_of(statements, precision)
    state = started(model, 1)
    found = variables_of(model, state)
    covariance = np.linalg.inv(value(found["tau"], found["rho"]))
    expected = sum(stats.multivariate_normal(MEAN * t, covariance).logpdf(found["s"][t - 1]) for t in (1, 2))
    assert joint_density(model, state) == pytest.approx(expected - found["tau"])
    assert any(map(is_band_factor, model.graph.statements)) == is_refactorised
    assert model.active(np.flatnonzero(model.graph.is_free)).sum() < N**2 / 2


def test_a_dense_matrix_is_factorised_once_whatever_it_is_multiplied_by():
    covariance = np.exp(-(np.abs(MEAN - MEAN[:, None]) ** 1.5))
    model = model_of("", "t * tau * inverse(K)", K=covariance.tolist())
    state = started(model, 1)
    found, graph = variables_of(model, state), model.graph
    frozen = [stats.multivariate_normal(MEAN * t, covariance / (t * found["tau"])) for t in (1, 2)]
    expected = sum(each.logpdf(s) for each, s in zip(frozen, found["s"], strict=True))
    assert joint_density(model, state) == pytest.approx(expected - found["tau"])
    assert graph.is_constant[graph.mask(is_band_factor)].all()


def test_a_partly_observed_field():
    covariance, seen = np.linalg.inv(2 * (D - 0.9 * W)), np.arange(N) % 3 == 1
    means = MEAN + covariance[:, seen] @ np.linalg.solve(covariance[seen][:, seen], 1 - MEAN[seen])
    run = sample("model { s ~ dmnorm(m, 2 * Q) }", data=DATA | {"s": np.where(seen, 1, np.nan)}, seed=1)
    assert max(errors_from(run, {f"s[{k + 1}]": means[k] for k in np.flatnonzero(~seen)}).values()) < 4.5
    assert max(errors_from(run, {f"s[{k + 1}]": MEAN[k] for k in np.flatnonzero(~seen)}).values()) > 4.5


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("precision", ["R / tau^2", "R", "tau * R + rho * R %*% R", "tau * D - tau * W"])
@pytest.mark.parametrize("size", [5, 30])
def test_a_singular_precision_is_refused_with_advice(size, precision, seed):
    path = grid(1, size).toarray() * 0.3
    data = {"W": path, "D": np.diag(path.sum(axis=1)), "R": structure(path), "m": np.zeros(size), "y": 1}
    text = f"model {{ tau ~ dexp(1); rho ~ dexp(1); s ~ dmnorm(m, {precision}); y ~ dpois(exp(s[1])) }}"
    with pytest.raises(SpecError, match=r"is singular\. .* use car\.normal"):
        sample(text, data=data, seed=seed)


def test_a_walk_of_counts_with_a_singular_precision_is_refused():
    text = "model { s ~ dunif(0, 3); u[1:9] ~ dmnorm(zero, Q / s^2); for (i in 1:9) { y[i] ~ dpois(20 * exp(u[i])) } }"
    data = {"Q": structure(grid(1, 9).toarray()), "zero": np.zeros(9), "y": [20, 33, 35, 22, 13, 11, 17, 30, 36]}
    with pytest.raises(SpecError, match="singular"):
        sample(text, data=data, seed=1)


@pytest.mark.parametrize(
    ("change", "message"), [(1, r"not symmetric: it differs at \[1,2\]"), (0, "not positive definite")]
)
def test_a_matrix_that_is_no_precision_is_refused(change, message):
    matrix = D - 0.9 * W
    matrix[0, change] -= 2
    with pytest.raises(SpecError, match=message):
        model_of("", "tau * Q", Q=matrix.tolist())


def test_a_job_that_was_stored_with_its_field_in_order_still_runs():
    model = "model { s[1:n] ~ dmnorm(m, Q); for (i in 1:20) { y[i] ~ dpois(exp(s[i])) } }"
    given = Spec(model=model, data=DATA | {"y": [1] * 20}, seed=1, warmup=10, draws=10)
    plan = Plan(given, may_reorder=False)
    assert plan.target.unknowns.sum() == 20 < Plan(given).target.unknowns.sum()
    arm = chain_arm(plan.spec, 0, Convergence().designs(plan.spec, plan)[0])
    draws = sampler_for(plan.spec, arm).chain(0).advance(10, seconds=200)
    assert np.isfinite(draws).all()
