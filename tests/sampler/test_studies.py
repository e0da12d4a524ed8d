import pytest

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from tests.support.problems import move_named, problem

WALK = {"kind": "random_walk"}
MULTI_START, MOVE_MIX = {"kind": "multi_start"}, {"kind": "move_mix"}
NORMAL = "model { x ~ dnorm(0, 1) }"
TWO_MODES = "model { x ~ dflat(); log_prior += log(exp(-(x - 20)^2 / 2) + exp(-5 - (x + 20)^2 / 2)) }"


def codes(run):
    return {finding.code for finding in run.report.findings}


def blamed(run):
    return [finding.move for finding in run.report.findings if finding.code == "mix_changes_answer"]


@pytest.mark.parametrize(
    ("fields", "verdict", "code"),
    [
        ({"draws": 50}, "inconclusive", "ess_low"),
        ({"draws": 1}, "inconclusive", "ess_low"),
        ({"data": {"X": 1}}, "inconclusive", "misnamed_data"),
        ({"data": {"other": 1}}, "pass", "unused_data"),
        ({"chains": 1}, "inconclusive", "one_chain"),
        ({"inits": {"x": 0}}, "pass", "shared_start"),
        ({"moves": [WALK | {"step": 1e-3}]}, "fail", "chains_disagree"),
        ({"moves": [WALK | {"step": 1e30}]}, "fail", "stuck"),
        ({"moves": [WALK | {"step": 1e30}], "inits": {"x": 0}}, "fail", "frozen"),
        ({"moves": [WALK | {"step": 1e30}, {"kind": "slice"}]}, "pass", "never_accepted"),
        ({"model": "model { x ~ dnorm(0, 1); v <- log(x) }", "monitor": ["x", "v"]}, "fail", "non_finite"),
        ({"model": "model { x ~ dbern(1e-12) }"}, "inconclusive", "nothing_varies"),
        ({"moves": [{"kind": "custom", "code": "x' ~ dnorm(0, 1)"}]}, "pass", "move_unchecked"),
        (
            {"moves": [{"kind": "independence", "proposal": "dexp(1)"}], "inits": {"x": 1}},
            "fail",
            "moves_confined",
        ),
    ],
)
def test_every_job_gets_a_verdict_with_its_reason(fields, verdict, code):
    run = sample(**{"model": NORMAL, "seed": 1} | fields)
    assert run.report.verdict == verdict
    assert code in codes(run)


def test_chains_that_agree_along_one_curve_do_not_pass():
    spec = problem("ridge")["spec"] | {"inits": {"x": 0.1, "y": 0.1}, "draws": 100_000, "seed": 1}
    run = sample(**spec, moves=[move_named("ridge", "ridge")])
    assert max(each.rhat for each in run.summary().variables.values()) < 1.01
    assert (run.report.verdict, "moves_confined" in codes(run)) == ("fail", True)


@pytest.mark.parametrize(("prior", "code"), [("dnorm(0, 1)", "frozen"), ("dpois(2)", "density_mismatch")])
def test_a_frozen_node_does_not_hide_behind_others_that_mix(prior, code):
    moves = [WALK | {"on": ["x"], "step": 1e30}]
    run = sample(f"model {{ x ~ {prior}; y ~ dnorm(x, 1) }}", moves=moves, inits={"x": 3}, monitor=["y"], seed=1)
    assert (run.report.verdict, code in codes(run)) == ("fail", True)


def test_multi_start_shows_the_false_modes_of_blowflies():
    found = problem("blowflies")
    run = sample(**found["spec"] | {"inits": found["trapping_inits"]}, moves=[WALK], study=MULTI_START, seed=1)
    best, second = run.report.tables["modes"][:2]
    assert (run.report.verdict, run.report.findings[0].code) == ("fail", "separate_modes")
    assert 0 in best["chains"]
    assert 1 in second["chains"]
    assert best["mean r"] == pytest.approx(found["exact"]["r"]["mean"], abs=found["exact"]["r"]["sd"])
    assert second["below_best"] == pytest.approx(212, abs=3)


@pytest.mark.parametrize("moves", [[], [WALK]])
def test_multi_start_passes_from_four_corners(moves):
    run = sample(**problem("bivariate_normal")["spec"], moves=moves, study=MULTI_START, seed=1)
    assert run.report.verdict == "pass"
    assert [mode["chains"] for mode in run.report.tables["modes"]] == [[0, 1, 2, 3]]


def test_multi_start_finds_a_mode_that_one_given_start_hides():
    spec = {"model": TWO_MODES, "inits": {"x": -20}, "moves": [WALK | {"step": 2}], "seed": 1}
    assert "other_mode" in codes(sample(**spec))
    modes = sample(**spec, study=MULTI_START).report.tables["modes"]
    assert [round(mode["mean x"]) for mode in modes] == [20, -20]
    assert modes[1]["below_best"] == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize(("warmup", "code"), [(100, "warmup_short"), (2000, "burn_in")])
def test_multi_start_estimates_the_burn_in(warmup, code):
    # Far out, only steps inwards are accepted: 1 / sqrt(2 pi) an iteration, so 200 away takes about 500.
    inits = [{"x": 200}, {"x": -200}, {"x": 0}]
    run = sample(
        NORMAL, inits=inits, moves=[WALK | {"step": 1}], warmup=warmup, draws=50_000, study=MULTI_START, seed=1
    )
    far, other, near = (row["burn_in"] for row in run.report.tables["chains"])
    assert [far, other] == pytest.approx([500, 500], abs=220)
    assert near < 20
    assert code in codes(run)


@pytest.mark.parametrize(
    ("name", "move"),
    [(name, entry) for name in ("singular", "ridge") for entry in problem(name)["moves"]],
    ids=lambda each: each if isinstance(each, str) else each["move"]["name"],
)
def test_move_mix_fails_a_wrong_move_by_name_and_passes_a_correct_one(name, move):
    run = sample(**problem(name)["spec"], moves=[WALK, move["move"]], study=MOVE_MIX, seed=1)
    assert (run.report.verdict, blamed(run)) == (("pass", []) if move["correct"] else ("fail", [move["move"]["name"]]))


def test_move_mix_picks_the_wrong_move_from_among_correct_ones():
    moves = [WALK, *(entry["move"] for entry in problem("ridge")["moves"])]
    assert blamed(sample(**problem("ridge")["spec"], moves=moves, study=MOVE_MIX, seed=1)) == ["ridge_no_jacobian"]


def test_move_mix_sees_a_wrong_spread_about_the_right_mean():
    narrow = {"kind": "custom_gibbs", "name": "narrow", "code": "x' ~ dnorm(0, 2)"}
    run = sample(NORMAL, moves=[WALK, narrow], study=MOVE_MIX, seed=1)
    assert (blamed(run), run.report.tables["comparisons"][0]["aspect"]) == (["narrow"], "spread")


def test_move_mix_does_not_vouch_for_a_move_that_no_arm_can_do_without():
    run = sample(**problem("claims")["spec"], moves=[move_named("claims", "rate")], study=MOVE_MIX, seed=1)
    assert (run.report.verdict, codes(run)) == ("inconclusive", {"never_left_out", "draws_checked"})


def test_move_mix_leaves_a_move_out_only_where_the_rest_reach_every_node():
    spec = problem("ridge")["spec"] | {"moves": [WALK, move_named("ridge", "ridge")], "study": MOVE_MIX}
    arms = prepare(parse_spec(spec)).arms
    assert {arm.name: [move.weight for move in arm.moves] for arm in arms} == {
        "as_given": [1, 1],
        "mostly_random_walk": [4, 1],
        "mostly_ridge": [1, 4],
        "without_ridge": [1, 0],
    }


def test_move_mix_takes_given_mixes():
    moves = [WALK, move_named("singular", "scale_no_jacobian")]
    study = MOVE_MIX | {"mixes": [{"scale_no_jacobian": 0.25}, {"scale_no_jacobian": 4}]}
    run = sample(**problem("singular")["spec"], moves=moves, study=study, seed=1)
    assert [row["mix"] for row in run.report.tables["arms"]] == [
        "random_walk 80%, scale_no_jacobian 20%",
        "random_walk 20%, scale_no_jacobian 80%",
    ]
    assert blamed(run) == ["scale_no_jacobian"]


def test_move_mix_allows_for_its_many_comparisons():
    # 200 variables, two aspects and ten pairs of arms: uncorrected, several would pass the 0.1% level.
    text = "model { for (i in 1:200) { x[i] ~ dnorm(0, 1) } }"
    run = sample(text, moves=[{"kind": "slice"}, {"kind": "gibbs"}], study=MOVE_MIX, seed=1)
    assert run.report.verdict == "pass"


def test_move_mix_needs_two_moves():
    with pytest.raises(SpecError, match="two or more moves"):
        sample(NORMAL, moves=[WALK], study=MOVE_MIX)
