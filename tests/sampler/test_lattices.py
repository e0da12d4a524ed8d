"""dising and its moves, against enumeration and the exact solutions."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from mixwell.sampler import sample
from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.model.model import Model
from tests.support.lattices import all_images, log_constants, onsager_energy, pairs_of, torus_log_constant
from tests.support.problems import errors_from, example, problem

LIMIT = 4.5
KINDS = ["gibbs", "flip", "swendsen_wang"]
LATTICE = "x[1:N, 1:M] ~ dising(coupling, near, wraps); d <- disagreements(x, near, wraps)"
READINGS = "for (i in 1:N) { for (j in 1:M) { mu[i, j] <- 1 + x[i, j]; y[i, j] ~ dnorm(mu[i, j], tau) } }"
Y = np.array([[2.1, 1.7, 1.2, 0.8], [1.9, np.nan, 1.4, 1.1], [2.3, 1.6, np.nan, 0.6]])
X = np.array([[np.nan, np.nan, 0, np.nan], [np.nan] * 4, [np.nan, 1, np.nan, np.nan]])


def lattice(more="", **data):
    defaults = {"N": 3, "M": 4, "coupling": 0.8, "near": 4, "wraps": 0}
    return {"model": f"model {{ {LATTICE}; {more} }}", "data": defaults | data, "monitor": ["x", "d"]}


def exact_means(target, log_likelihood=lambda images: 0):
    data = target["data"]
    images, counts = all_images(data["N"], data["M"], data["near"], data["wraps"])
    seen = data.get("x", np.full(images.shape[1:], np.nan))
    fits = ((images == seen) | np.isnan(seen)).all(axis=(1, 2))
    weights = softmax(np.where(fits, log_likelihood(images) - data["coupling"] * counts, -np.inf))
    pixels = {f"x[{i + 1},{j + 1}]": weights @ images[:, i, j] for i, j in np.argwhere(np.isnan(seen))}
    return pixels | {"d": weights @ counts}


def of_readings(images, tau=3):
    return np.nansum(stats.norm.logpdf(Y, 1 + images, tau**-0.5), axis=(1, 2))


def worst_error(target, means, kind=None, **fields):
    moves = [{"kind": kind, "on": ["x"]}] if kind else []
    return max(errors_from(sample(**target, **{"moves": moves, "draws": 8000, "seed": 1} | fields), means).values())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["ising", "lost_pixels", "phosphate"])
def test_the_problems_are_matched(name, kind):
    known, near = problem(name), 8 if name == "phosphate" else 4
    text = f"x[1:N, 1:N] ~ dising(coupling{', 8' * (near == 8)}); disagreements <- disagreements(x)"
    text += "; for (i in 1:N) { for (j in 1:N) { y[i, j] ~ dnorm(1 + x[i, j], 1 / kappa^2) } }" * (near == 8)
    target = known["spec"] | {"model": f"model {{ {text} }}"}
    run = sample(**target, moves=[{"kind": kind, "on": ["x"]}], draws=10_000, seed=1)
    assert max(errors_from(run, {name: each["mean"] for name, each in known["exact"].items()}).values()) < LIMIT
    for name, each in known["exact"].items():
        squares = ((run.draws(name) - each["mean"]) ** 2).reshape(80, -1).mean(axis=1)
        assert abs(squares.mean() - each["sd"] ** 2) < LIMIT * squares.std() / 80**0.5


@pytest.mark.parametrize("kind", [*KINDS, "slice"])
@pytest.mark.parametrize(("coupling", "near", "wraps"), [(0.8, 4, 0), (0.3, 8, 1), (-0.7, 4, 1)])
def test_a_move_finds_the_target_with_observed_pixels_and_readings(kind, coupling, near, wraps):
    target = lattice(READINGS, coupling=coupling, near=near, wraps=wraps, x=X, y=Y, tau=3)
    assert worst_error(target, exact_means(target, of_readings), kind) < LIMIT


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("wrong", [{"coupling": 0.9}, {"tau": 3.5}], ids=str)
def test_the_harness_catches_a_move_on_a_slightly_wrong_target(kind, wrong):
    data = {"x": X, "y": Y, "tau": 3}
    assert worst_error(lattice(READINGS, **data | wrong), exact_means(lattice(**data), of_readings), kind) > LIMIT


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("how", [{"method": {"kind": "mcmc", "tempering": [1, 0.4, 0.05]}}, {"schedule": "palindrome"}])
def test_tempering_and_palindromes_keep_the_target(kind, how):
    target = lattice(READINGS, x=X, y=Y, tau=3)
    assert worst_error(target, exact_means(target, of_readings), kind, **how) < LIMIT


@pytest.mark.parametrize("kind", KINDS)
def test_fields_follow_a_parameter_that_moves(kind):
    target = lattice(f"{READINGS}; k ~ dbern(0.5); tau <- 1 + 9 * k", y=Y)
    means = exact_means(target, lambda images: np.logaddexp(of_readings(images, 1), of_readings(images, 10)))
    assert worst_error(target, means, kind) < LIMIT


@pytest.mark.parametrize("kind", [None, "gibbs", "flip"])
def test_a_child_may_read_several_pixels(kind):
    target = lattice("total ~ dnorm(sum(x[1:2, ]), 1)", total=6)
    means = exact_means(target, lambda images: stats.norm.logpdf(6, images[:, :2].sum(axis=(1, 2))))
    assert worst_error(target, means, kind) < LIMIT


@pytest.mark.parametrize("kind", KINDS)
def test_a_reading_may_rule_a_value_out_under_any_coupling(kind):
    target = lattice("z ~ dbern(x[1, 1] / 2)", z=1, coupling=1000, N=1, M=2)
    assert (sample(**target, moves=[{"kind": kind}], draws=50, seed=1).draws("x[1,2]") == 1).all()


@pytest.mark.parametrize("coupling", [0, 0.5])
def test_flips_alone_reach_every_image_of_a_ring(coupling):
    target = lattice(N=1, M=4, wraps=1, coupling=coupling)
    assert worst_error(target, exact_means(target), "flip") < LIMIT


@pytest.mark.parametrize("kind", KINDS)
def test_lattices_in_a_loop_have_their_own_sizes_and_couplings(kind):
    text = "model { for (k in 1:2) { x[k, 1:n[k], 1:3] ~ dising(c[k]); d[k] <- disagreements(x[k, 1:n[k], 1:3]) } }"
    exact = [exact_means(lattice(N=n, M=3, coupling=c))["d"] for n, c in ((2, 1), (3, -0.4))]
    target = {"model": text, "data": {"n": [2, 3], "c": [1, -0.4]}, "monitor": ["d"]}
    assert worst_error(target, {"d[1]": exact[0], "d[2]": exact[1]}, kind) < LIMIT


@pytest.mark.parametrize("shape", [(1, 2), (1, 5), (2, 2), (4, 1), (2, 5), (3, 2), (3, 3), (5, 4)], ids=str)
def test_each_pair_counts_once_in_the_density_and_the_function(shape):
    for near, wraps in [(4, 0), (4, 1), (8, 0), (8, 1)]:
        target = lattice(N=shape[0], M=shape[1], near=near, wraps=wraps, coupling=0.1)
        run = sample(**target | {"monitor": ["x", "d", "lp__", "disagreements__"]}, chains=1, draws=20, seed=1)
        pixels = [run.draws(f"x[{i + 1},{j + 1}]") for i, j in np.ndindex(shape)]
        counts = sum(pixels[one] != pixels[other] for one, other in pairs_of(*shape, near, wraps))
        assert counts.any()
        assert np.allclose([run.draws("d"), run.draws("disagreements__"), run.draws("lp__") / -0.1], counts)


def test_the_exact_solutions_agree_with_each_other_and_with_enumeration():
    assert torus_log_constant(4, 0.7) == pytest.approx(log_constants(all_images(4, 4, 4, 1)[1], 0.7))
    for coupling in (0.6, 1.2):
        slope = (torus_log_constant(64, coupling + 1e-5) - torus_log_constant(64, coupling - 1e-5)) / 2e-5
        assert -slope / 64**2 == pytest.approx(1 - onsager_energy(coupling / 2) / 2, rel=1e-6)


@pytest.mark.parametrize(("kind", "coupling"), [*((kind, 0.6) for kind in KINDS), (None, 1.2)])
def test_a_large_torus_has_the_energy_of_onsager(kind, coupling):
    target = lattice(N=64, M=64, wraps=1, coupling=coupling) | {"monitor": ["d"]}
    run = sample(**target, moves=[{"kind": kind}] if kind else [], warmup=200, draws=500, seed=1)
    right, wrong = (64**2 * (1 - onsager_energy(each / 2) / 2) for each in (coupling, 1.01 * coupling))
    assert errors_from(run, {"d": right})["d"] < LIMIT < errors_from(run, {"d": wrong})["d"]


def test_the_example_restores_most_of_a_picture_from_a_tenth_of_it():
    spec = example("restore_image") | {"warmup": 200, "draws": 100}
    data = Model(spec["model"], spec["data"]).scope.data
    lost, picture = np.isnan(data["x"]), data["picture"]

    def share_restored(spec):
        return ((np.array(sample(**spec).moments().variables["x"].mean) > 0.5) == picture)[lost].mean()

    assert (picture.shape, round(lost.mean(), 3)) == ((128, 128), 0.9)
    assert max(picture.mean(), 1 - picture.mean()) < 0.7
    assert share_restored(spec) > 0.95
    assert share_restored(spec | {"data": spec["data"] | {"coupling": 0.3}}) < 0.9


RANDOM = {"model": f"model {{ {LATTICE}; {READINGS}; coupling ~ dnorm(0.3, 2); tau ~ dgamma(3, 1) }}"}
RANDOM |= {"data": {"N": 3, "M": 4, "near": 8, "wraps": 0, "x": X, "y": Y}}


@pytest.mark.parametrize(
    "spec",
    [
        lattice(READINGS, x=X, y=Y, tau=3) | {"moves": [{"kind": kind, "on": ["x"]} for kind in KINDS]},
        RANDOM,
        RANDOM | {"method": {"kind": "mcmc", "tempering": "auto"}},
    ],
    ids=["fixed fields", "random coupling", "tempered"],
)
def test_a_resumed_chain_gives_the_same_draws(spec):
    experiment = prepare(parse_spec(spec | {"warmup": 30, "seed": 1}))
    sampler, checkpoint, pieces = Sampler(experiment.spec, experiment.arms[0]), None, []
    while (chain := sampler.chain(0, checkpoint)).kept < 25:
        pieces.append(chain.advance(25, seconds=0))
        checkpoint = chain.checkpoint()
    whole = sampler.chain(0)
    assert np.array_equal(np.hstack(pieces), whole.advance(25))
    assert checkpoint == whole.checkpoint()


def test_the_default_moves_are_gibbs_and_clusters_where_those_apply():
    def kinds(spec):
        return [move.kind for move in prepare(parse_spec(spec)).arms[0].moves]

    assert kinds(lattice()) == ["gibbs", "swendsen_wang"]
    assert kinds(lattice("total ~ dnorm(sum(x), 1)", total=6)) == ["gibbs"]
    assert kinds(RANDOM) == ["gibbs", "swendsen_wang", "coupling_exchange", "gibbs", "forward"]


@pytest.mark.parametrize(
    ("text", "fields", "message"),
    [
        ("x[1:3] ~ dising(1)", {}, "defines a matrix"),
        ("x[1:1, 1:1] ~ dising(1)", {}, "at least two pixels"),
        ("x[1:3, 1:3] ~ dising()", {}, "takes 3 parameters"),
        ("x[1:3, 1:3] ~ dising(1, 6)", {}, "must be 4 or 8, but is 6"),
        ("x[1:3, 1:3] ~ dising(1, 4, 2)", {}, "must be 0 or 1, but is 2"),
        ("x[1:3, 1:3] ~ dising(1, 4, k); k ~ dbern(0.5)", {}, "fixed by the data"),
        ("x[1:3, 1:3] ~ dising(1) T(0, 1)", {}, "cannot be truncated"),
        ("x[1:3, 1:3] ~ dising(1 / 0)", {}, "invalid parameters"),
        ("x[1:3, 1:3] ~ dising(c); c ~ dnorm(x[3, 3], 1)", {}, "cycle"),
        ("x ~ dising(1)", {"data": {"x": [[0, None], [-1, 1]]}}, r"0 or 1, but x\[2,1\] is -1"),
        ("x ~ dising(1)", {"data": {"x": X}, "monitor": ["deviance"]}, "unknown normalising constant"),
        ("x ~ dising(1)", {"data": {"x": X}, "study": {"kind": "prior_check"}}, "unknown normalising constant"),
        ("x ~ dising(1)", {"data": {"x": X}, "study": {"kind": "geweke"}}, "unknown normalising constant"),
        ("x[1:3, 1:3] ~ dising(1)", {"study": {"kind": "prior_check"}}, "cannot be simulated"),
        ("z ~ dbern(0.5); d <- disagreements(z)", {}, "needs a matrix"),
        ("z ~ dbern(0.5)", {"moves": [{"kind": "flip"}]}, "the model has none"),
        ("x[1:3, 1:3] ~ dising(1); z ~ dbern(0.5)", {"moves": [{"kind": "flip", "on": ["z"]}]}, "z is not one"),
        (
            "x[1:3, 1:3] ~ dising(1); log_lik += x[1, 1] * x[3, 3]",
            {"moves": [{"kind": "swendsen_wang"}]},
            "log_lik .* reads several",
        ),
    ],
)
def test_bad_input_is_refused(text, fields, message):
    with pytest.raises(SpecError, match=message):
        prepare(parse_spec({"model": f"model {{ {text} }}"} | fields))
