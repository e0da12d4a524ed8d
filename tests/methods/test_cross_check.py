import pytest

from mixwell.sampler import SpecError, sample
from tests.support.problems import move_named, problem

QUICK = [{"kind": "mcmc"}, {"kind": "grid", "points": 100}, {"kind": "nested", "live_points": 300}]


def cross_check(spec, methods=None, **fields):
    return sample(**spec | fields, study={"kind": "cross_check", "methods": methods}, seed=1)


def test_methods_agree_on_a_sound_model():
    run = cross_check(problem("claims")["spec"])
    assert [method.kind for method in run.spec.study.methods] == ["mcmc", "grid", "nested", "smc"]
    assert (run.report.verdict, [row["arm"] for row in run.report.tables["evidence"]]) == (
        "pass",
        ["grid", "nested", "smc"],
    )
    assert sample(**run.spec.model_dump(mode="json")).report == run.report


def test_an_improper_prior_leaves_the_methods_that_allow_it():
    run = cross_check({"model": "model { m ~ dflat(); y ~ dnorm(m, 1) }", "data": {"y": 1}})
    assert ([method.kind for method in run.spec.study.methods], run.report.verdict) == (
        ["mcmc", "grid", "importance"],
        "pass",
    )


def test_a_wrong_move_is_the_odd_one_out():
    moves = [move_named("claims", "rate_shape_off_by_one")]
    findings = cross_check(problem("claims")["spec"], QUICK, moves=moves).report.findings
    [finding] = (each for each in findings if each.code == "methods_disagree")
    assert (finding.severity, finding.arm) == ("fail", "mcmc")


def test_chains_that_agree_in_a_false_mode_are_caught():
    known = problem("blowflies")
    fields = {"inits": known["trapping_inits"][1], "moves": [{"kind": "random_walk"}], "draws": 10_000}
    assert sample(**known["spec"] | fields, seed=1).report.verdict == "pass"
    report = cross_check(known["spec"], [{"kind": "mcmc"}, {"kind": "nested"}], **fields).report
    assert (report.verdict, report.findings[0].code) == ("fail", "methods_disagree")


def test_an_arm_that_doubts_itself_proves_nothing():
    poor = {"kind": "importance", "proposal": "p ~ dbeta(50, 50)"}
    report = cross_check(problem("bots")["spec"], [{"kind": "grid"}, poor]).report
    assert (report.verdict, "nothing_compared" in [each.code for each in report.findings]) == ("inconclusive", True)


def test_what_cannot_be_compared_is_refused():
    with pytest.raises(SpecError, match=r"study\.methods\.1: Only methods"):
        cross_check(problem("bots")["spec"], [{"kind": "mcmc"}, {"kind": "forward"}])
    with pytest.raises(SpecError, match=r"study\.methods\.1\.kind: A grid has at most"):
        cross_check(problem("pumps")["spec"], QUICK)
    with pytest.raises(SpecError, match="study: The study sbc is of MCMC"):
        sample(**problem("bots")["spec"], method={"kind": "grid"}, study={"kind": "sbc"})
