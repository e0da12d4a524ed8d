"""`dgp` and `dgp.predict` against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.model.model import Model
from tests.sampler.test_gradients import TOLERANCE, gradient_error
from tests.support.models import joint_density, started, variables_of
from tests.support.problems import errors_from, problem

LIMIT = 4.5
X, NEW = np.array([0, 0.4, 1.1, 1.5, 2.3, 3.0, 3.2, 4.1, 5.0, 5.6]), np.array([0.7, 3.0, 4.6, 7.0])
Y = np.array([0.2, 0.3, 1.1, 0.8, 0.9, 0.0, 0.1, -1.0, -0.7, -0.8])
DATA = {"x": X.tolist(), "y": Y.tolist(), "z": NEW.tolist()}


def sqexp(a, b, length=1.0):
    return np.exp(-0.5 * (np.subtract.outer(a, b) / length) ** 2)


def conditional(new, x, y, length=1.0, size=1.0, noise=0.0):
    """The mean and covariance of the process at new points."""
    cross = size**2 * sqexp(new, x, length)
    weights = np.linalg.solve(size**2 * sqexp(x, x, length) + noise**2 * np.eye(len(x)), cross.T).T
    return weights @ y, size**2 * sqexp(new, new, length) - weights @ cross.T


def predicted(length="1", size="1", residuals="y"):
    new, cross = (f"{size}^2 * cov.sqexp(z, {points}, {length})" for points in "zx")
    return f"g ~ dgp.predict(0, {new}, {cross}, K, {residuals})"


def draws_of(run, name, count):
    return np.array([run.draws(f"{name}[{k + 1}]").ravel() for k in range(count)])


def density_at(text, data, **values):
    model = Model(f"model {{ {text} }}", data)
    state = started(model, 1)
    for name, value in values.items():
        state.values[model.scope.variables[name].span] = value
    return joint_density(model, state), variables_of(model, state)


def test_the_observed_density_is_normalised_for_vectors_of_any_length_and_stride():
    text = """s ~ dunif(0, 1); K <- cov.sqexp(x, x, 1) + cov.noise(x, s)
      for (g in 1:3) { Y[1:n[g], g] ~ dgp(x[1:n[g]], g * K[1:n[g], 1:n[g]]) }"""
    counts = [10, 1, 4]
    table = [[DATA["y"][i] * (g + 1) if i < n else None for g, n in enumerate(counts)] for i in range(10)]
    found, _ = density_at(text, DATA | {"Y": table, "n": counts}, s=0.3)
    parts = [
        stats.multivariate_normal(X[:n], (g + 1) * (sqexp(X, X) + 0.09 * np.eye(10))[:n, :n]).logpdf(Y[:n] * (g + 1))
        for g, n in enumerate(counts)
    ]
    assert found == pytest.approx(sum(parts), rel=1e-8)


def test_the_shared_problem_has_its_evidence_in_the_marginal_form():
    shared = problem("gaussian_process")
    text = "u ~ dunif(0, 1); y ~ dgp(0, cov.sqexp(x[1:N], x[1:N], sqrt(0.5)) + cov.noise(y, 0.2))"
    assert density_at(text, shared["spec"]["data"])[0] == pytest.approx(shared["log_evidence"], abs=1e-5)


SHARED_FORMS = {
    "latent": "f ~ dgp(0, cov.sqexp(x, x, l)); for (i in 1:N) { y[i] ~ dnorm(f[i], 1 / 0.2^2) }",
    "marginal": """K <- cov.sqexp(x, x, l); C <- K[1:N, 1:N] + cov.noise(y, 0.2); y ~ dgp(0, C)
      f[12:14] ~ dgp.predict(0, K[12:14, 12:14], K[12:14, 1:N], C, y)""",
}


@pytest.mark.parametrize(("length", "is_right"), [(0.5**0.5, True), (1, False)])
@pytest.mark.parametrize("form", SHARED_FORMS)
def test_the_shared_problem_has_its_answers(form, length, is_right):
    shared = problem("gaussian_process")
    run = sample(f"model {{ {SHARED_FORMS[form]} }}", data=shared["spec"]["data"] | {"l": length}, seed=1)
    errors = errors_from(run, {name: each["mean"] for name, each in shared["exact"].items()})
    for name, each in shared["exact"].items():
        found = run.summary().variables[name]
        errors[f"sd of {name}"] = abs(found.sd / each["sd"] - 1) * np.sqrt(2 * found.ess_bulk)
    assert (max(errors.values()) < LIMIT) == is_right


def band_error(draws, mean, covariance):
    """In standard errors, for independent draws: the shares beyond each end of the bands, and the joint shape."""
    count, reach = draws.shape[1], 1.959964 * np.sqrt(np.diag(covariance))[:, None]
    shares = np.array([(side * (draws - mean[:, None]) > reach).mean(axis=1) for side in (-1, 1)])
    white = np.linalg.solve(np.linalg.cholesky(covariance), draws - mean[:, None])
    moments = (white @ white.T / count - np.eye(len(mean))) / np.sqrt((1 + np.eye(len(mean))) / count)
    return max(np.abs(shares - 0.025).max() / np.sqrt(0.025 * 0.975 / count), np.abs(moments).max())


def test_predictions_have_the_bands_of_the_closed_form():
    text = f"model {{ K <- cov.sqexp(x, x, 1) + cov.noise(x, 0.3); y ~ dgp(0, K); {predicted()} }}"
    draws = draws_of(sample(text, data=DATA, draws=5000, seed=1), "g", 4)
    mean, covariance = conditional(NEW, X, Y, noise=0.3)
    assert band_error(draws, mean, covariance) < LIMIT
    assert band_error(draws, mean, covariance + 0.1**2 * np.eye(4)) > LIMIT


def test_gaps_in_the_data_are_predicted_with_their_noise_and_need_no_move():
    gaps, rest = [0, 4], [1, 2, 3, 5, 6, 7, 8, 9]
    data = DATA | {"y": [None if k in gaps else value for k, value in enumerate(Y)]}
    run = sample("model { y ~ dgp(0, cov.sqexp(x, x, 1) + cov.noise(x, 0.3)) }", data=data, draws=5000, seed=1)
    draws = np.array([run.draws(f"y[{k + 1}]").ravel() for k in gaps])
    mean, covariance = conditional(X[gaps], X[rest], Y[rest], noise=0.3)
    assert not run.spec.moves
    assert band_error(draws, mean, covariance + 0.09 * np.eye(2)) < LIMIT
    assert band_error(draws, mean, covariance) > LIMIT


def by_quadrature(x, y, noises):
    """Posterior means, where the logs of the size, the length and the noise are normal as in `PRIORS`."""
    grid = np.exp(np.linspace(-2.5, 2.5, 51))
    size, noise = np.meshgrid(grid, grid * 0.3 if noises else [0.0], indexing="ij")
    prior = -2 * np.log(size) ** 2 - (2 * np.log(noise / 0.3) ** 2 if noises else 0)
    weights, values = [], []
    for length in grid[grid < (np.inf if noises else 3)]:
        eigenvalues, basis = np.linalg.eigh(sqexp(x, x, length))
        variances, turned = size[..., None] ** 2 * eigenvalues + noise[..., None] ** 2, basis.T @ y
        likelihood = -0.5 * (np.log(variances) + turned**2 / variances).sum(axis=-1)
        weights.append(np.exp(likelihood + prior - 2 * np.log(length) ** 2))
        first = size**2 * ((turned / variances) @ (basis.T @ sqexp(x, NEW[0], length)))
        values.append(np.broadcast_arrays(size, length, first, noise))
    means = np.einsum("lab,lvab->v", weights, values) / np.sum(weights)
    return dict(zip(["a", "l", "g[1]", *["s"] * noises], means, strict=False))


PRIORS = "a ~ dlnorm(0, 4); l ~ dlnorm(0, 4); s ~ dlnorm(log(0.3), 4)"
MARGINAL = f"K <- a^2 * cov.sqexp(x, x, l) + cov.noise(x, s); y ~ dgp(0, K); {predicted('l', 'a')}"
LATENT = f"""K <- a^2 * cov.sqexp(x, x, l); f ~ dgp(0, K); {predicted("l", "a", "f")}
  for (i in 1:length(y)) {{ y[i] ~ dnorm(f[i], 1 / s^2) }}"""


@pytest.mark.parametrize("moves", [[], [{"kind": "nuts"}]], ids=["default", "nuts"])
@pytest.mark.parametrize("form", [MARGINAL, LATENT], ids=["marginal", "latent"])
def test_hyperparameters_match_quadrature(form, moves):
    run = sample(f"model {{ {PRIORS}; {form} }}", data=DATA, moves=moves, draws=4000, seed=1)
    assert min(each.ess_bulk for each in run.summary().variables.values()) > 1000
    assert max(errors_from(run, by_quadrature(X, Y, True)).values()) < LIMIT
    assert max(errors_from(run, by_quadrature(1.1 * X, Y, True)).values()) > LIMIT


def test_repeating_a_noise_free_reading_changes_neither_the_posterior_nor_the_evidence():
    x, y = X[::2], np.array([0.2, 1.1, 0.9, 0.2, -0.7])  # Two values tie at different points.
    text, again = f"{PRIORS}; K <- a^2 * cov.sqexp(x, x, l); y ~ dgp(0, K)", [0, 1, 1, 2, 3, 0, 4, 3, 1]
    once, repeated = (DATA | {"x": x[rows].tolist(), "y": y[rows].tolist()} for rows in (slice(None), again))
    densities = [density_at(text, data, a=1.3, l=0.9, s=1)[0] for data in (once, repeated)]
    assert densities[0] == pytest.approx(densities[1], abs=1e-7)
    run = sample(f"model {{ {text}; {predicted('l', 'a')} }}", data=repeated, draws=4000, seed=1)
    assert max(errors_from(run, by_quadrature(x, y, False)).values()) < LIMIT
    assert max(errors_from(run, by_quadrature(x, 0.9 * y, False)).values()) > LIMIT


def test_noise_free_data_on_a_dense_grid_are_interpolated_and_the_jitter_is_reported():
    x, new = np.linspace(0, 5, 60), np.array([0, 1.234, 5, 9])
    data = {"x": x.tolist(), "y": np.sin(x).tolist(), "z": new.tolist()}
    text = f"model {{ l ~ dunif(0.5, 2); K <- cov.sqexp(x, x, l); y ~ dgp(0, K); {predicted('l')} }}"
    run = sample(text, data=data, seed=1)
    misses = np.abs(draws_of(run, "g", 4) - np.sin(new)[:, None]).max(axis=1)
    assert (misses < 1e-4).tolist() == [True, True, True, False]
    notes = {(each.code, each.variable): each.message for each in run.report.findings}
    assert run.report.verdict == "pass"
    assert "1e-10" in notes["jitter", "y"]
    assert {("jitter", "g"), ("jitter_as_noise", "y")} <= notes.keys()
    with pytest.raises(SpecError, match="dgp takes a singular covariance"):
        sample(text.replace("dgp(0, K)", "dmnorm.vcov(0 * x, K)"), data=data)


def test_the_reported_jitter_is_the_one_that_is_added():
    _, found = density_at("f ~ dgp(0, cov.sqexp(x, x, 1) * 9)", {"x": [1, 1]}, **{"f~": [0, 1]})
    assert found["f"][1] == pytest.approx(np.sqrt(2 * 9e-10), rel=1e-5)


def test_noisy_data_get_no_warning_that_the_jitter_matters():
    [arm] = prepare(parse_spec({"model": f"model {{ {PRIORS}; {MARGINAL} }}", "data": DATA})).arms
    assert {each.code for each in arm.warnings} == {"jitter"}


@pytest.mark.parametrize(
    "form",
    [
        "f ~ dgp(m, a * cov.matern32(x, x, l) + cov.noise(x, s)); for (i in 1:10) { y[i] ~ dnorm(f[i], 4) }",
        "f ~ dgp(0, a * cov.dot(x, x) * cov.matern32(x, x, l)); for (i in 1:10) { y[i] ~ dnorm(f[i], 4) }",
        "K <- a * cov.sqexp(x, x, l) + cov.noise(x, 0.3); y[1:4] ~ dgp.predict(m, K[1:4, 1:4] + cov.noise(z, s[1]),"
        " K[1:4, 5:10], K[5:10, 5:10], y[5:10] - m)",
    ],
    ids=["latent", "a variance of zero", "conditional"],
)
def test_gradients_pass_through_the_factor(form):
    priors = "m ~ dnorm(0, 1); a ~ dunif(1, 2); l ~ dunif(1, 2); for (i in 1:10) { s[i] ~ dunif(0.3, 1) }"
    assert gradient_error(f"model {{ {priors}; {form} }}", DATA) < TOLERANCE


@pytest.mark.parametrize(
    "form",
    [
        MARGINAL,
        "K <- a * cov.sqexp(both, both, l); padded ~ dgp(0, K + cov.noise(both, s))",
        "K <- a * cov.sqexp(both, both, l); f ~ dgp(0, K); for (i in 1:10) { y[i] ~ dnorm(f[i], s) }",
    ],
    ids=["dgp.predict", "nulls", "unread elements"],
)
def test_moves_do_not_pay_for_predictions(form):
    def active_nodes(count):
        new = np.linspace(0, 5, count).tolist()
        data = DATA | {"z": new, "both": DATA["x"] + new, "padded": DATA["y"] + [None] * count}
        plan = Plan(parse_spec({"model": f"model {{ {PRIORS}; {form} }}", "data": data, "warmup": 0}))
        return plan.target.active[: plan.model.graph.node_count].sum()

    assert active_nodes(2) == active_nodes(30)


@pytest.mark.parametrize("form", ["y ~ dgp(0, K + cov.noise(x, s))", "f ~ dgp(0, K); y[1] ~ dnorm(sum(f[1:21]), s)"])
def test_a_resumed_chain_gives_the_same_draws(form):
    x = np.linspace(0, 5, 40)
    data = {"x": x.tolist(), "y": np.sin(x[:21]).tolist() + [None] * 19}
    text = f"model {{ {PRIORS}; K <- a * cov.sqexp(x, x, l); {form} }}"
    experiment = prepare(parse_spec({"model": text, "data": data, "warmup": 200, "seed": 1}))
    sampler = Sampler(experiment.spec, experiment.arms[0])
    first = sampler.chain(0)
    first.advance(10)
    resumed = sampler.chain(0, first.checkpoint())
    assert (resumed.advance(30) == first.advance(30)).all()


def test_data_that_are_drawn_afresh_keep_the_joint_distribution():
    run = sample(f"model {{ {PRIORS}; {MARGINAL} }}", data=DATA, monitor=["a", "l"], study={"kind": "geweke"}, seed=1)
    assert run.report.verdict == "pass"


BOX = "for (i in 1:10) { for (j in 1:10) { K[i, j] <- step(l - abs(x[i] - x[j])) } }"
REFUSED = {
    "y ~ dgp(0, cov.sqexp(x, x, 1) - 0.5)": "covariance of y is not positive definite.*sums, products",
    "f ~ dgp(0, -cov.sqexp(x, x, l))": "covariance of f is not positive definite.*where l = ",
    f"{BOX}; y ~ dgp(0, K + cov.noise(x, 0.1))": "not positive definite.*narrow the priors",
    "y ~ dgp(0, cov.sqexp(x, x + 0.1, l) + cov.noise(x, 3))": r"not symmetric: entry \[2,1\]",
    "y ~ dgp(0, cov.sqexp(x, x, -l))": "not a finite number.*must be positive",
    "y ~ dgp(0, cov.sqexp(round(x), round(x), l))": r"y\[1\] = 0.2 and y\[2\] = 0.3 .* Add cov.noise",
    "y ~ dgp(0, l * cov.dot(x, x))": r"y\[1\] is observed but has a variance of 0",
    "y ~ dgp(0, cov.sqexp(x, z, l))": "size 10 x 4, but needs 10 x 10",
    "y ~ dgp(z, cov.sqexp(x, x, l))": "size 4, but needs 10: a mean",
    "f ~ dgp(0, cov.sqexp(x, x, z))": r"one for each column of the points \(1\), not 4",
    "f ~ dgp(0, cov.sqexp(x, t(z), l))": "have 1 and 4 dimensions",
    f"K <- cov.sqexp(x, x, l); {predicted('l').replace('(z, x', '(x, z')}": "size 10 x 4, but needs 4 x 10",
    f"K <- cov.sqexp(x, x, l); {predicted('l', '2')}": "g and the residuals is not positive definite.*one function",
}


@pytest.mark.parametrize("text", REFUSED)
def test_what_is_no_process_is_refused_with_its_cause(text):
    with pytest.raises(SpecError, match=REFUSED[text]):
        prepare(parse_spec({"model": f"model {{ l ~ dlnorm(0, 1); {text} }}", "data": DATA, "seed": 1}))


def test_a_start_for_a_latent_process_is_refused():
    with pytest.raises(SpecError, match=r"dgp node from f\[1\] takes no start"):
        sample("model { f ~ dgp(0, cov.sqexp(z, z, 1)) }", data=DATA, inits={"f": [0.25] * 4})


def test_the_jitter_of_a_data_block_is_reported():
    text = "data { f ~ dgp(0, cov.sqexp(z, z, 1)) } model { m ~ dnorm(f[1], 1) }"
    [arm] = prepare(parse_spec({"model": text, "data": {"z": DATA["z"]}})).arms
    assert [each.code for each in arm.warnings] == ["nothing_observed", "jitter"]
