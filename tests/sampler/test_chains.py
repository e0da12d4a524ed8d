import json

import numpy as np
import pytest

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import Spec, parse_spec
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.records.arm import Arm
from tests.support.models import FEATURES
from tests.support.problems import move_named, problem

EVERY_MOVE = problem("blowflies")["spec"] | {
    "moves": [
        {"kind": "random_walk"},
        {"kind": "random_walk", "scan": "single", "weight": 0.5},
        {"kind": "slice", "scan": "block"},
        {"kind": "nuts", "weight": 0.7},
        {"kind": "hmc", "on": ["r", "b"], "leapfrog_steps": 3},
        {"kind": "scale"},
        {"kind": "translate", "on": ["n1", "r"]},
        {"kind": "independence", "on": ["r"]},
        move_named("blowflies", "scale_all"),
    ],
}
SPECS = {
    "every move": EVERY_MOVE,
    "random schedule": EVERY_MOVE | {"schedule": "random", "thin": 3},
    "one move, whose density is remembered": problem("blowflies")["spec"],
    "one walk, whose saved nodes are remembered": problem("blowflies")["spec"] | {"moves": [{"kind": "random_walk"}]},
    "tempering": problem("blowflies")["spec"] | {"method": {"tempering": "auto"}},
    "running means": problem("pumps")["spec"] | {"running": ["rate"]},
    "trials": problem("rat_tumours")["spec"] | {"warmup": 200},
    "trials, with wide and single rows": {
        "model": """model { for (i in 1:40) { b[i] ~ dnorm(0, tau); m[i] <- exp(a + b[i])
                                              y[i] ~ dnorm(m[i], 1 / m[i]) }
                            a ~ dnorm(0, 1); tau ~ dgamma(2, 1); log_lik += -sum(m) / 40 }""",
        "data": {"y": [1, 2, 4, 3] * 10},
        "warmup": 200,
    },
    "a collapsed block": {
        "model": "model { s ~ dexp(1); t ~ dexp(1); a ~ dnorm(0, s); b ~ dnorm(a, s); y ~ dnorm(b, t) }",
        "data": {"y": 1},
        "moves": [{"kind": "slice", "on": ["s", "t"], "scan": "block", "collapse": ["a", "b"]}],
    },
    "equations that often cannot be solved": {
        "model": "model { k ~ dunif(0, 2); u <- ode.solution(1, 1, D(C, t), 0, 1); D(C, t) <- k * C^2\n"
        "y ~ dnorm(u, 1) }",
        "data": {"y": 2},
    },
    "a study's notes": problem("pumps")["spec"] | {"study": {"kind": "multi_start"}, "schedule": "palindrome"},
    **{
        kind: problem("claims")["spec"] | {"moves": [move_named("claims", "g")], "draws": 30, "study": {"kind": kind}}
        for kind in ("move_check", "prior_check", "geweke", "sbc")
    },
    **{name: {"model": text, "data": data} for name, (text, data) in FEATURES.items()},
}


def sampler_for(spec):
    experiment = prepare(parse_spec(spec))
    # As a worker gets it.
    stored = Spec.model_validate(json.loads(json.dumps(experiment.spec.model_dump(mode="json"))))
    return Sampler(stored, Arm.model_validate_json(experiment.arms[-1].model_dump_json()))


@pytest.mark.parametrize("name", SPECS)
def test_draws_do_not_depend_on_where_a_chain_is_stopped_and_resumed(name):
    spec = {"warmup": 120, "seed": 5} | SPECS[name]
    whole = sampler_for(spec).chain(1)
    expected = whole.advance(40)
    sampler, checkpoint, pieces = sampler_for(spec), None, []
    while (chain := sampler.chain(1, checkpoint)).kept < 40:
        pieces.append(chain.advance(40, seconds=0))
        checkpoint = chain.checkpoint()
    assert len(pieces) >= 160
    np.testing.assert_array_equal(np.hstack(pieces), expected)
    assert checkpoint == whole.checkpoint()


def test_the_seed_fixes_the_draws_and_each_chain_has_its_own_stream():
    first = sample(**problem("pumps")["spec"])
    again, other = (sample(**problem("pumps")["spec"], seed=first.spec.seed + k).draws("b") for k in (0, 1))
    np.testing.assert_array_equal(first.draws("b"), again)
    assert len(np.unique([again, other])) == 2 * again.size


@pytest.mark.parametrize("name", FEATURES)
def test_the_resolved_spec_gives_the_same_draws(name):
    text, data = FEATURES[name]
    first = sample(text, data=data, draws=20)
    again = sample(**first.spec.model_dump(mode="json"))
    assert again.spec == first.spec
    assert again.summary().variables == first.summary().variables


def test_thinning_keeps_every_nth_iteration():
    spec = problem("pumps")["spec"] | {"seed": 1}
    np.testing.assert_array_equal(
        sample(**spec, draws=50, thin=4).draws("b"), sample(**spec, draws=200).draws("b")[:, 3::4]
    )


def test_until_runs_on_to_its_targets_and_ignores_constants():
    run = sample(**problem("lost_pixels")["spec"], until={"ess": 1500}, draws=100, seed=1)
    summary = run.summary()
    assert summary.variables["x[1,1]"].defect == "constant"
    assert min(each.ess_bulk for each in summary.variables.values() if not each.defect) >= 1500
    assert run.report.verdict == "pass"


def test_until_that_is_cut_short_is_not_a_pass():
    run = sample(**problem("pumps")["spec"], until={"ess": 100_000, "max_draws": 3000}, seed=1)
    assert run.summary().draws == [3000] * 4
    assert (run.report.verdict, [each.code for each in run.report.findings]) == (
        "inconclusive",
        ["until_unmet", "moves_chosen", "draws_checked"],
    )


@pytest.mark.parametrize(
    ("text", "moves", "words"),
    [
        ("x ~ dnorm(3, 1); y ~ dpois(x)", [], ["forward simulation", "y has invalid parameters", "x = -"]),
        ("k ~ dpois(0.3); z ~ dnorm(w[k + 1], 1)", [], ["move 'slice:k'", "out of range", "k = "]),
        ("x ~ dunif(0, 1)", [{"kind": "custom_gibbs", "code": "x' ~ dunif(0, 1.002)"}], ["x = 1.00", "impossible"]),
        (
            "x ~ dnorm(3, 1)",
            [{"kind": "custom", "code": "x' ~ dnorm(x, 1); log_ratio <- log(x') - log(x')"}],
            ["log_ratio is nan"],
        ),
        (
            "x ~ dnorm(3, 1)",
            [{"kind": "custom", "code": "s <- x; u ~ dexp(s); x' ~ dnorm(x, 1); log_ratio <- 0"}],
            ["u has invalid"],
        ),
    ],
)
def test_a_chain_that_fails_keeps_its_draws_and_says_why(text, moves, words):
    run = sample(
        f"model {{ {text} }}", data={"w": [0, 0, 0, 0, 0], "z": 0}, moves=moves, warmup=0, draws=100_000, seed=1
    )
    finding = run.report.findings[0]
    assert (run.report.verdict, finding.code) == ("fail", "chain_failed")
    assert all(word in finding.message for word in words), finding.message
    assert 0 < sum(run.summary().draws) < 400_000
    assert all(each.defect != "non_finite" for each in run.summary().variables.values())


def test_a_checkpoint_that_is_damaged_or_foreign_is_refused():
    sampler = sampler_for(problem("pumps")["spec"])
    good, foreign = sampler.chain(0).checkpoint(), sampler_for(problem("bots")["spec"]).chain(0).checkpoint()
    for stored in (good[:-8], good.replace(b'"format": ', b'"format": 9'), b"", foreign):
        with pytest.raises(SpecError, match="checkpoint"):
            sampler.chain(0, stored)
