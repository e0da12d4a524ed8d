"""The CAR priors and drw1: their densities, draws, conventions and messages."""

import numpy as np
import pytest
from scipy import linalg, stats

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.experiment import prepare, sampler_for
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.model.model import Model
from tests.sampler.test_gradients import TOLERANCE, Block, gradient_error
from tests.support.maps import grid, listed, structure
from tests.support.models import joint_density, started, variables_of
from tests.support.problems import codes, errors_from, example

LIMIT = 4.5


def weighted(weights, seed=0):
    upper = np.triu(weights.toarray() * np.random.default_rng(seed).uniform(0.5, 3, weights.shape))
    return upper + upper.T


JOINED = weighted(grid(2, 9, seed=1))
# Two groups of areas, and area 5 on its own.
APART = linalg.block_diag(weighted(grid(2, 2)), [[0]], weighted(grid(1, 3)))
PATH = grid(1, 6).toarray()
PROPER = "s[1:n] ~ car.proper(mu, C, adj, num, M, tau, gamma)"


def proper(weights):
    totals = weights.sum(axis=1)
    data = listed(weights / totals[:, None])
    return data | {"C": data["w"], "M": (1 / totals).tolist(), "mu": np.linspace(-1, 1, len(totals)).tolist()}


def density_at(text, data, **values):
    """Of the model, less the exponential prior of tau."""
    model = Model(f"model {{ tau ~ dexp(1); {text} }}", data)
    state = started(model, 1)
    for name, value in values.items():
        state.values[model.scope.variables[name.replace("_", "~")].span] = value
    return joint_density(model, state) + values["tau"], variables_of(model, state)["s"]


def all_draws(run):
    return np.array([run.draws(name).ravel() for name in run.summary().variables]).T


def whitened_p_value(draws, precision):
    values, vectors = np.linalg.eigh(precision)
    white = draws @ (vectors * np.sqrt(np.abs(values)))[:, values > 1e-9]
    products = (white.T @ white / len(white) - np.eye(white.shape[1])) * np.sqrt(len(white))
    return stats.chi2.sf((products**2).sum() / 2, white.shape[1] * (white.shape[1] + 1) / 2)


@pytest.mark.parametrize("weights", [JOINED, APART])
@pytest.mark.parametrize("c", [None, 2])
def test_dcar_normal_has_the_density_that_nimble_documents(weights, c):
    s, rank = np.random.default_rng(0).normal(size=len(weights)), np.linalg.matrix_rank(structure(weights))
    text = f"s[1:n] ~ dcar_normal(adj, w, num, tau{f', c = {c}' * bool(c)})"
    expected = (len(s) - c if c else rank) / 2 * np.log(2.5 / (2 * np.pi)) - 2.5 / 2 * s @ structure(weights) @ s
    assert density_at(text, listed(weights), tau=2.5, s=s)[0] == pytest.approx(expected)


@pytest.mark.parametrize(("family", "power"), [("car.normal", 2), ("car.l1", 1)])
@pytest.mark.parametrize("weights", [JOINED, APART])
def test_a_geobugs_field_sums_to_zero_and_leaves_out_its_islands(weights, family, power):
    is_free, found = weights.any(axis=1), []
    rank = np.linalg.matrix_rank(structure(weights))
    for tau in (0.7, 2.5):
        values = np.random.default_rng(int(tau)).normal(size=len(weights)) * is_free
        centred = values - values[is_free].mean() * is_free
        text = f"s[1:n] ~ {family}(adj[], w[], num[], tau)"
        assert density_at(text, listed(weights), tau=tau, s_=values)[1] == pytest.approx(centred)
        # At a level of 0, the auxiliary's extra dimension adds only its own constant.
        density = density_at(text, listed(weights), tau=tau, s_=centred)[0] - np.log(tau) / power
        energy = (weights * np.abs(centred - centred[:, None]) ** power).sum() / 2 / power
        found.append(density - (rank / power * np.log(tau) - tau * energy))
    assert found[0] == pytest.approx(found[1])


@pytest.mark.parametrize(
    ("family", "weights"),
    [("car.normal(adj, w, num, 2)", JOINED), ("dcar_normal(adj, w, num, 2, 1, 1)", JOINED), ("drw1(2, 3:8)", PATH)],
)
def test_a_connected_field_is_drawn_from_its_prior(family, weights):
    draws = all_draws(sample(f"model {{ s ~ {family} }}", data=listed(weights), chains=1, draws=8000, seed=1))
    assert np.abs(draws.sum(axis=1)).max() < 1e-10
    assert whitened_p_value(draws, 2 * structure(weights)) > 1e-4 > whitened_p_value(draws, 2.2 * structure(weights))


def test_the_auxiliary_has_the_density_from_which_it_is_drawn():
    text, data = "s[1:n] ~ car.normal(adj, w, num, tau)", listed(JOINED)
    precision = 2 * (structure(JOINED) + JOINED.sum() / len(JOINED) ** 2)
    run = sample(f"model {{ tau <- 2; {text} }}", data=data, monitor=["s~"], chains=1, draws=8000, seed=1)
    draws = all_draws(run)
    assert whitened_p_value(draws, precision) > 1e-4
    expected = stats.multivariate_normal(cov=np.linalg.inv(precision)).logpdf(draws[0])
    assert density_at(text, data, tau=2, s_=draws[0])[0] == pytest.approx(expected)


def test_an_observed_random_walk_has_the_density_of_its_steps():
    s = [1, 3, 2.5, 2, 4, 7]
    expected = stats.norm(0, 2.5**-0.5).logpdf(np.diff(s)).sum()
    assert density_at("s ~ drw1(tau, 1:6)", {"s": s}, tau=2.5)[0] == pytest.approx(expected)


@pytest.mark.parametrize("gamma", ["0.9", "0.9 * tau / 2.5"])
@pytest.mark.parametrize(
    ("call", "weights"),
    [
        ("car.proper(mu, C, adj, num, M, tau, GAMMA)", JOINED),
        ("car.proper(adj, C, num, mu, M, tau, GAMMA)", JOINED),  # MultiBUGS's order.
        ("dcar_proper(mu, adj = adj, num = num, tau = tau, gamma = GAMMA)", grid(5, 6, seed=2).toarray()),
    ],
)
def test_a_proper_field_is_multivariate_normal(call, weights, gamma):
    data = proper(weights)
    frozen = stats.multivariate_normal(data["mu"], np.linalg.inv(2.5 * (np.diag(weights.sum(axis=1)) - 0.9 * weights)))
    s = frozen.rvs(random_state=1)
    found = density_at(f"s[1:n] ~ {call.replace('GAMMA', gamma)}", data, tau=2.5, s=s)[0]
    assert found == pytest.approx(frozen.logpdf(s))


def test_the_bounds_of_gamma_are_reciprocal_eigenvalues():
    weights = JOINED + np.ones_like(JOINED) - np.eye(len(JOINED))
    text = "model { b[1] <- min.bound(C, adj, num, M); b[2] <- carMaxBound(C, adj, num, M); x ~ dunif(b[1], b[2]) }"
    found = all_draws(sample(text, data=proper(weights), monitor=["b"], draws=1, chains=1))[0]
    assert found == pytest.approx(1 / np.sort(np.linalg.eigvals(weights / weights.sum(axis=0)).real)[[0, -1]])


@pytest.mark.parametrize("field", [PROPER, "s[1:n] ~ car.normal(adj, abs(adj / adj), num, tau)"])
def test_gradients(field):
    text = f"""model {{ tau ~ dgamma(3, 2); gamma ~ dunif(0, 1); {field}
                        for (i in 1:n) {{ log_lik += -exp(s[i]) * i }} }}"""
    assert gradient_error(text, proper(JOINED)) < TOLERANCE
    block = Block(text, proper(JOINED), noncentred=True)
    assert block.at(block.start)[1] == pytest.approx(block.slopes(lambda x: block.at(x)[0]), rel=1e-4, abs=1e-6)


def posterior_of_normal_data(precision, flat, y, shape=2):
    """For y ~ dnorm(s, 4), where s has tau times this precision, and is 0 along what it leaves out of `flat`."""
    values, vectors = np.linalg.eigh(precision)
    kept, taus = values > 1e-9, np.linspace(0.01, 30, 3000)
    variances, rotated = 1 / np.outer(taus, values[kept]), y @ vectors[:, kept]
    logs = stats.norm(0, np.sqrt(variances + 0.25)).logpdf(rotated).sum(axis=1) + stats.gamma(shape).logpdf(taus)
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    s = vectors[:, kept] @ (weights @ (variances / (variances + 0.25)) * rotated) + flat @ y
    return {"tau": weights @ taus, **{f"s[{k + 1}]": s[k] for k in (0, 3, len(y) - 1)}}


SCALE_MOVES = {
    "chosen": [],
    "a noncentred slice": [{"kind": "slice", "on": ["tau"], "noncentred": True}],
    "noncentred nuts": [{"kind": "nuts", "noncentred": True}, {"kind": "slice", "weight": 0.1}],
}


@pytest.mark.parametrize("moves", SCALE_MOVES)
@pytest.mark.parametrize("family", ["car.normal(adj, w, num, tau)", "dcar_normal(adj, w, num, tau)"])
def test_a_map_in_parts_has_the_exact_posterior(family, moves):
    y = np.array([0.9, -0.3, 1.4, 0.2, 2, -1.1, -0.2, -1.9])
    text = f"model {{ tau ~ dgamma(2, 1); s[1:n] ~ {family}; for (i in 1:n) {{ y[i] ~ dnorm(s[i], 4) }} }}"
    constraints = [APART.any(axis=1), ~APART.any(axis=1)] if family.startswith("car") else []
    flat = linalg.null_space(np.vstack([structure(APART), *constraints]))
    run = sample(text, data=listed(APART) | {"y": y}, moves=SCALE_MOVES[moves], draws=3000, seed=1)
    assert run.report.verdict == "pass"
    assert max(errors_from(run, posterior_of_normal_data(structure(APART), flat @ flat.T, y)).values()) < LIMIT
    assert errors_from(run, posterior_of_normal_data(structure(APART), flat @ flat.T, y, 2.5))["tau"] > LIMIT


def test_the_lip_cancer_map():
    # By importance sampling in the field's eigenvectors, on a grid of tau. MultiBUGS's manual has -0.30, 0.45 and 0.67.
    exact = {"alpha0": -0.3001, "alpha1": 0.4583, "sigma": 0.6503, "b[1]": 1.1156, "b[49]": -0.7021}
    run = sample(**example("lip_cancer") | {"monitor": ["alpha0", "alpha1", "sigma", "b"]})
    assert run.report.verdict == "pass"
    assert max(errors_from(run, exact).values()) < LIMIT
    assert not run.draws("b[6]").any()


@pytest.mark.parametrize("field", [f"gamma ~ dunif(0, 1); {PROPER}", "s[1:n] ~ car.normal(adj, adj / adj, num, tau)"])
def test_the_moves_keep_the_joint_distribution(field):
    text = f"model {{ tau ~ dgamma(6, 3); {field}; for (i in 1:5) {{ y[i] ~ dbin(ilogit(s[i]), 4) }} }}"
    run = sample(text, data=proper(PATH) | {"y": [1] * 5}, study={"kind": "geweke"}, seed=1)
    assert run.report.verdict == "pass"


@pytest.mark.parametrize("family", ["car.normal", "car.l1"])
def test_a_large_field_moves_by_gradients(family):
    trend = np.add.outer(np.sin(np.arange(12) / 2), np.cos(np.arange(12) / 3)).ravel()
    y = np.random.default_rng(1).binomial(30, 1 / (1 + np.exp(-trend)))
    text = f"""model {{ a ~ dflat(); tau ~ dgamma(1, 0.1); s[1:n] ~ {family}(adj, w, num, tau)
                        for (i in 1:n) {{ y[i] ~ dbin(ilogit(a + s[i]), 30) }} }}"""
    run = sample(text, data=listed(grid(12, 12)) | {"y": y}, until={"ess": 400, "max_draws": 8000}, chains=2, seed=1)
    assert run.report.verdict == "pass"
    assert "nuts:s" in [move.name for move in run.spec.moves]
    assert sorted(prepare(run.spec).arms[0].backed_up) == ["nuts", "nuts:noncentred"]


@pytest.mark.parametrize("field", [f"gamma <- 0.9; {PROPER}", "s[1:n] ~ car.normal(adj, adj / adj, num, tau)"])
def test_the_move_of_a_large_field_suits_a_precision_that_ranges_widely(field):
    text = f"model {{ tau ~ dgamma(0.5, 0.0005); {field}; for (i in 1:n) {{ y[i] ~ dpois(exp(s[i])) }} }}"
    data = proper(grid(11, 11).toarray()) | {"mu": np.zeros(121), "y": np.random.default_rng(1).poisson(1, 121)}
    run = sample(text, data=data, monitor=["tau"], trials={}, chains=2, seed=1)
    assert np.ptp(np.log(run.draws("tau"))) > 4
    assert "divergences" not in codes(run)


@pytest.mark.parametrize("field", [f"gamma ~ dunif(0, 1); {PROPER}", "s[1:n] ~ car.normal(adj, adj / adj, num, tau)"])
def test_a_chain_of_a_large_field_resumes_exactly(field):
    text = f"model {{ tau ~ dgamma(2, 1); {field}; for (i in 1:n) {{ y[i] ~ dpois(exp(s[i])) }} }}"
    job = prepare(Spec(model=text, data=proper(grid(6, 18, 1).toarray()) | {"y": [2] * 108}, warmup=40, seed=1))
    sampler = sampler_for(job.spec, job.arms[0])
    first = sampler.chain(0)
    first.advance(5)
    np.testing.assert_array_equal(sampler.chain(0, first.checkpoint()).advance(20), sampler.chain(0).advance(20)[:, 5:])


def test_fields_in_a_loop_may_have_their_own_maps_and_starts():
    maps = [listed(each) for each in (PATH, PATH[[1, 0, 2, 3, 5, 4]][:, [1, 0, 2, 3, 5, 4]])]
    data = {name: [each[name] for each in maps] for name in ("adj", "w", "num")}
    text = "model { for (m in 1:2) { for (t in 1:2) { s[1:6, m, t] ~ car.normal(adj[m, ], w[m, ], num[m, ], t) } } }"
    draws = all_draws(sample(text, data=data, chains=1, draws=4000, seed=1)).reshape(-1, 6, 2, 2)
    assert whitened_p_value(draws[:, [1, 0, 2, 3, 5, 4], 1, 1], 2 * structure(PATH)) > 1e-4
    assert whitened_p_value(draws[:, :, 0, 0], structure(PATH)) > 1e-4
    start, moves = np.arange(24.0).reshape(6, 2, 2), [{"kind": "random_walk", "on": ["s[1,1,1]"], "step": 1e-9}]
    moves.append({"kind": "random_walk", "on": ["s"], "step": 1e-9})
    run = sample(text, data=data, inits={"s": start}, moves=moves, warmup=0, draws=1, chains=1)
    assert all_draws(run)[0] == pytest.approx((start - start.mean(axis=0)).ravel(), abs=1e-6)


def test_negative_weights_may_make_a_walk_of_the_second_order():
    second = np.diff(np.eye(7), 2, axis=0)
    weights, s = -second.T @ second * (1 - np.eye(7)), np.arange(7.0) ** 2
    found = density_at("s[1:n] ~ dcar_normal(adj, w, num, tau, c = 2)", listed(weights), tau=2.5, s=s)[0]
    assert found == pytest.approx(stats.norm(0, 2.5**-0.5).logpdf(second @ s).sum())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"adj": [2, 1, 3, 1]}, "area 2 lists area 3, but area 3 does not list area 2"),
        ({"adj": [2, 1, 2, 2]}, "area 2 is listed as its own neighbour"),
        ({"adj": [2, 1, 1, 2]}, "area 2 lists area 1 twice"),
        ({"adj": [1, 0, 2, 1]}, "area 2 has the neighbour 0, but the areas are numbered from 1 to 3"),
        ({"adj": [2, 1, 3.5, 2]}, "area 2 has the neighbour 3.5"),
        ({"adj": [2, 1, None, 2]}, r"adj\[3\] is needed"),
        ({"adj": [2, 1, 0], "num": [1, 1, 0]}, "adds up to 2 neighbours, but adj lists 3. An area with no neighbours"),
        ({"num": [1, 2, 1, 0]}, "has 3 areas, but num has 4 entries"),
        ({"num": [1, 4, -1]}, "area 2 has 4 neighbours"),
        ({"w": [1, 1, 1]}, "an entry for each of the 4 in adj, not 3"),
        ({"w": [1, 0.5, 0.5, 1]}, "from area 1 to area 2 it is 1, and from area 2 to area 1 it is 0.5"),
        ({"w": [1, 1, -1, -1]}, "Negative weights .* from area 2 to area 3"),
        ({"tau": -1}, "tau must be above 0"),
        ({"s": [1, None, 0]}, "observed whole or not at all"),
    ],
)
def test_a_bad_map_is_refused_with_its_areas(changes, message):
    data = listed(grid(1, 3)) | {"tau": 1} | changes
    with pytest.raises(SpecError, match=message):
        sample("model { s[1:3] ~ car.normal(adj[], w[], num[], tau); y ~ dnorm(s[2], 1) }", data=data | {"y": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v ~ dexp(1); s ~ car.normal(adj, v * w, num, 1)", "The weights must be fixed by the data"),
        ("s ~ car.proper(mu, C, adj, num, M, 1, 1.5)", "gamma must lie between min.bound"),
        ("s ~ car.proper(mu, C, adj, num, M / M, 1, 0.5)", "C divided by the area's M must be the same both ways"),
        ("s ~ car.proper(mu, C, adj, num, M - 0.5, 1, 0.5)", "for area 2 it is 0"),
        ("s ~ dcar_normal(adj, adj / adj, num, 1, zero_mean = 2)", "zero_mean must be 0 or 1"),
        ("s ~ drw1(1, c(1, 2, 4))", "from number 2 to the next they rise by 2"),
    ],
)
def test_bad_parameters_are_refused(text, message):
    with pytest.raises(SpecError, match=message):
        sample(f"model {{ {text}; y ~ dnorm(s[2], 1) }}", data=proper(PATH) | {"y": 1})


def test_a_row_of_a_field_cannot_be_proposed_from_its_prior():
    with pytest.raises(SpecError, match="intrinsic field, needs a proposal"):
        sample("model { s ~ drw1(1, 1:4) }", moves=[{"kind": "independence"}])
