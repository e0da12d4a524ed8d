"""What every job checks, with no study. Each check has a fault that it must find and a control that must pass."""

import numpy as np
import pytest

from mixwell.sampler import sample
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.report import build_report
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.moves.gibbs import conjugate
from mixwell.sampler.records.draws import MemoryDraws
from mixwell.sampler.results.arm_result import ArmResult
from tests.support.problems import codes, errors_from

STRETCH = "u ~ dunif(0.5, 2); u' <- 1 / u; x' <- u * x; log_ratio <- {}"
# The mean is x squared, so no conjugate draw is right for x. E[x] is by quadrature.
SQUARED = {"model": "model { x ~ dgamma(2, 1); y ~ dpois(x * x) }", "data": {"y": 9}, "seed": 1}
GRID = np.linspace(1e-3, 12, 12_000)
SQUARED_MEAN = np.average(GRID, weights=GRID**19 * np.exp(-GRID - GRID**2))


def finding(run, code):
    return next(each for each in run.report.findings if each.code == code)


def with_move(model, code, **options):
    return sample(model, moves=[{"kind": "custom", "name": "mine", "code": code}], draws=5000, seed=1, **options)


def test_draws_that_do_not_follow_the_density_fail_though_the_chains_agree():
    run = with_move("model { x ~ dgamma(3, 1) }", STRETCH.format(0))
    found = finding(run, "density_mismatch")
    assert run.summary().variables["x"].rhat < 1.01
    assert (run.report.verdict, found.variable, found.move) == ("fail", "x", "mine")


def test_the_same_move_with_its_jacobian_passes():
    run = with_move("model { x ~ dgamma(3, 1) }", STRETCH.format("-log(u)"))
    assert run.report.verdict == "pass"
    assert [row["variable"] for row in run.report.tables["draw_checks"]] == ["x"]


@pytest.mark.parametrize(("chance", "is_right"), [(0.5, True), (0.6, False)])
def test_a_discrete_node_is_checked(chance, is_right):
    code = f"u ~ dbern({chance}); u' <- 1 - u; k' <- k + 2 * u - 1; log_ratio <- 0"
    assert ("density_mismatch" not in codes(with_move("model { k ~ dbin(0.4, 6) }", code))) == is_right


@pytest.mark.parametrize(
    ("model", "data"),
    [
        ("model { x ~ dnorm(0, 1); y ~ dnorm(3 * step(x), 1) }", {"y": 2}),
        ("model { top ~ dexp(0.1); for (i in 1:3) { y[i] ~ dunif(0, top) } }", {"y": [1, 4, 2]}),
        ("model { a ~ dnorm(0, 1); b ~ dnorm(0, 1) T(a, ); y ~ dnorm(b, 4) }", {"y": 0}),
        ("model { x ~ dnorm(0, 1); y ~ dinterval(x, 0.3) }", {"y": 1}),
    ],
)
def test_a_density_that_jumps_or_a_support_that_moves_raises_no_alarm(model, data):
    run = sample(model, data=data, draws=20_000, sum_out=[], seed=1)
    assert run.report.verdict == "pass"
    assert run.report.tables["draw_checks"]


def test_the_report_says_what_was_checked_and_what_was_not():
    model = "model { m ~ dnorm(0, 1); y ~ dnorm(m + a, 1); a ~ dnorm(0, 1); b ~ dnorm(0, 1); s ~ dsum(a, b) }"
    message = finding(sample(model, data={"y": 1, "s": 2}, seed=1), "draws_checked").message
    assert "Checked against the density: 1 of 3 unknowns" in message
    assert "too little time: a, b." in message


@pytest.mark.parametrize(("constant", "verdict"), [(1, "inconclusive"), (10_000, "pass")])
def test_a_posterior_that_invalid_parameters_cut_off_is_found(constant, verdict):
    model = "model { for (i in 1:5) { ones[i] ~ dbern(dnorm(y[i], 0, 1 / s^2) / C) }; s ~ dunif(0, 2) }"
    data = {"y": [0.05, -0.1, 0.12, -0.03, 0.08], "ones": [1] * 5, "C": constant}
    run = sample(model, data=data, until={}, seed=1)
    assert (run.report.verdict, "cut_by_invalid_parameters" in codes(run)) == (verdict, verdict != "pass")


def test_the_range_of_a_probability_is_part_of_a_real_likelihood():
    run = sample(
        "model { p ~ dunif(0, 3); for (i in 1:2) { y[i] ~ dbin(p, n[i]) } }", data={"y": [1, 4], "n": [1, 4]}, seed=1
    )
    assert (run.report.verdict, "probability_at_limit" in codes(run)) == ("pass", True)
    assert errors_from(run, {"p": 6 / 7})["p"] < 4.5


def test_a_wall_is_found_at_a_node_that_is_too_dear_to_check_throughout():
    model = """model { a ~ dgamma(3, 1); b ~ dexp(0.001)
                       for (i in 1:200) { y[i] ~ dgamma(a, 1 + atan(exp(b) / (1 + exp(b)))) T(0.1, 9) } }"""
    run = sample(model, data={"y": [1.5, 2.5] * 100}, warmup=300, draws=300, trials={}, seed=1)
    assert "Not checked" in finding(run, "draws_checked").message
    assert finding(run, "cut_by_invalid_parameters").variable == "b"


@pytest.mark.parametrize(("prior", "is_lost"), [("dgamma(0.01, 0.01) T(1e-40, )", True), ("dexp(1)", False)])
def test_a_scale_that_is_lost_in_the_rounding_of_its_mean_withholds_the_pass(prior, is_lost):
    model = f"""model {{ s ~ {prior}; m ~ dnorm(8, 1)
                        for (i in 1:4) {{ x[i] ~ dnorm(m, 1 / s^2); y[i] ~ dnorm(x[i], 1) }} }}"""
    assert ("beyond_precision" in codes(sample(model, data={"y": [8.1, 7.5, 8.4, 8]}, seed=1))) == is_lost


@pytest.mark.parametrize(("far", "verdict"), [(-40, "inconclusive"), (3, "pass")])
def test_a_mode_that_no_chain_visits_withholds_the_pass(far, verdict):
    model = "model { x ~ dnorm(0, 1e-3); log_lik += log(exp(-(x - 1)^2 / 2) + 3 * exp(-(x - far)^2 / 2) + 1e-300) }"
    moves = [{"kind": "random_walk"}]
    run = sample(model, data={"far": far}, inits=[{"x": 0}, {"x": 2}], moves=moves, until={}, seed=1)
    assert (run.report.verdict, "other_mode" in codes(run)) == (verdict, verdict != "pass")


@pytest.mark.parametrize(("monitor", "is_blurred"), [("logged", True), ("x", False)])
def test_a_function_of_a_value_too_small_for_a_float_is_not_passed(monitor, is_blurred):
    model = "model { x ~ dgamma(0.001, 1); y ~ dpois(x); logged <- log(x) }"
    assert ("beyond_precision" in codes(sample(model, data={"y": 0}, monitor=[monitor], seed=1))) == is_blurred


@pytest.mark.parametrize(("shape", "is_lost"), [(1e-4, True), (1, False)])
def test_a_density_that_tells_tiny_rates_apart_is_not_passed(shape, is_lost):
    model = "model { b ~ dgamma(0.001, 0.001); for (i in 1:3) { u[i] ~ dgamma(a, b); y[i] ~ dpois(u[i]) } }"
    run = sample(model, data={"a": shape, "y": [0, 0, 10]}, monitor=["b"], seed=1)
    assert ("beyond_precision" in codes(run)) == is_lost


@pytest.mark.parametrize("rest", ["", "y ~ dcat(p)", "y ~ dnorm(p[1], 1)"])
@pytest.mark.parametrize(("weight", "is_lost"), [(0.001, True), (0.01, False)])
def test_a_dirichlet_vector_too_faint_for_floats_is_not_passed(rest, weight, is_lost):
    run = sample(f"model {{ p ~ ddirch(a); {rest} }}", data={"a": [weight] * 3, "y": 1}, monitor=["p"], seed=1)
    assert ("beyond_precision" in codes(run)) == is_lost


@pytest.mark.parametrize(("precision", "is_cut"), [(1e-6, True), (1e-4, False)])
def test_a_narrow_ridge_that_ends_in_overflow_is_not_passed(precision, is_cut):
    model = f"""model {{
      a ~ dnorm(0, {precision}); b ~ dnorm(0, 1)
      for (i in 1:2) {{ log(mu[i]) <- a + b * x[i]; y[i] ~ dpois(mu[i]); above[i] ~ dinterval(y[i], 1e5) }}
    }}"""
    run = sample(model, data={"x": [1000, 0], "y": [60_000, None], "above": [0, 1]}, monitor=["a", "b"], seed=1)
    assert ("cut_by_arithmetic" in codes(run)) == is_cut


@pytest.mark.parametrize(
    ("probability", "is_exact"), [("r / (r + 4)", True), ("1 / (1 + 4 / r)", True), ("r / (r + 1 + 3)", False)]
)
def test_a_vast_negative_binomial_size_is_right_or_not_passed(probability, is_exact):
    model = f"model {{ u ~ dnorm(0, 0.001); r <- exp(u); for (i in 1:8) {{ y[i] ~ dnegbin({probability}, r) }} }}"
    y, u = [3, 5, 4, 6, 2, 4, 5, 3], np.arange(-10, 200, 0.1)
    r = np.exp(u)
    log_weights = sum(np.log((r + j) / (r + 4)) for count in y for j in range(count)) - 8 * r * np.log1p(4 / r)
    exact = np.average(u, weights=np.exp(log_weights - u**2 / 2000))
    run = sample(model, data={"y": y}, monitor=["u"], seed=1)
    assert (abs(errors_from(run, {"u": exact})["u"]) < 4) == is_exact
    assert (run.report.verdict, "beyond_precision" in codes(run)) == (
        ("pass", False) if is_exact else ("inconclusive", True)
    )


@pytest.mark.parametrize(("precision", "is_rough"), [(0.001, True), (0.1, False)])
@pytest.mark.parametrize(
    "row", ["y[i] ~ dpois(i * (1 - exp(-r)) / r)", "o[i] ~ dpois((1 / r + 1) * log(1 + r * i / 3) + 9)"]
)
def test_a_plateau_that_rounding_has_raised_is_not_passed(row, precision, is_rough):
    model = f"model {{ u ~ dnorm(0, {precision}); r <- exp(u); for (i in 1:5) {{ {row} }} }}"
    run = sample(model, data={"y": [1, 2, 3, 4, 5], "o": [0] * 5}, monitor=["u"], seed=1)
    assert ("beyond_precision" in codes(run)) == is_rough


@pytest.fixture
def _too_eager_conjugacy(monkeypatch):
    monkeypatch.setattr(conjugate.Conjugacy, "_is_fit_child", lambda *_: True)


@pytest.mark.usefixtures("_too_eager_conjugacy")
def test_an_exact_move_that_disagrees_with_the_density_gives_way():
    run = sample(**SQUARED, moves=[{"kind": "gibbs", "name": "exact"}], draws=4000)
    assert (run.report.verdict, finding(run, "exact_move_replaced").move) == ("pass", "exact")
    assert errors_from(run, {"x": SQUARED_MEAN})["x"] < 4


@pytest.mark.usefixtures("_too_eager_conjugacy")
def test_a_replaced_move_stays_replaced_after_a_checkpoint():
    experiment = prepare(parse_spec(SQUARED | {"moves": [{"kind": "gibbs"}], "warmup": 50}))
    whole, stopped = (Sampler(experiment.spec, experiment.arms[0]).chain(0) for _ in range(2))
    stopped.advance(10)
    resumed = Sampler(experiment.spec, experiment.arms[0]).chain(0, stopped.checkpoint())
    np.testing.assert_array_equal(resumed.advance(30), whole.advance(30)[:, 10:])
    assert resumed.notes.replaced


def test_a_right_exact_move_is_kept():
    run = sample("model { x ~ dgamma(2, 1); y ~ dpois(3 * x) }", data={"y": 9}, seed=1)
    assert "exact_move_replaced" not in codes(run)
    assert "Exact moves that agree with it: 1." in finding(run, "draws_checked").message


@pytest.mark.parametrize(
    ("link", "draws", "severity"), [("phi", 300, "inconclusive"), ("phi", 200, "note"), ("ilogit", 300, "note")]
)
def test_draws_of_the_first_format_are_not_mixed_with_new_ones_in_silence(link, draws, severity):
    model = f"model {{ x ~ dnorm(0, 1); y ~ dbin({link}(x), 9) }}"
    experiment = prepare(parse_spec({"model": model, "data": {"y": 3}, "chains": 1, "seed": 1}))
    arm = experiment.arms[0]
    old = Sampler(experiment.spec, arm).chain(0)
    first = old.advance(200)
    chain = Sampler(experiment.spec, arm).chain(0, old.checkpoint().replace(b'"format": 2', b'"format": 1', 1))
    kept = MemoryDraws(arm.variables, [np.hstack([first, chain.advance(draws)])])
    result = ArmResult(arm, kept, [chain.move_counts], [None], [chain.notes], [0.0], list)
    found = next(
        x for x in build_report(experiment.spec, [result], finished=True).findings if x.code == "earlier_sampler"
    )
    assert (found.severity, "probit" in found.message) == (severity, link == "phi")
