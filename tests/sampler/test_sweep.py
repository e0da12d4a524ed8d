import pytest

from mixwell.sampler import SpecError, sample
from tests.support.problems import move_named, problem

NORMAL = {"model": "model { x ~ dnorm(m, 1); y ~ dnorm(x, 1) }", "data": {"m": 0, "y": 2}}


def swept(spec, over, **fields):
    return sample(**spec, **fields, study={"kind": "sweep", "over": over}, seed=1)


def test_a_sweep_of_the_step_reproduces_the_long_run_figures_of_placenta_previa():
    found = problem("placenta_previa")
    moves, over = [{"kind": "random_walk"}], {"moves.random_walk.step": found["published"]["step"]}
    report = swept(found["spec"], over, moves=moves, draws=250_000).report
    # The figures are given to two digits; a time of 47 from a million draws has an error near 3%.
    assert [row["acceptance_rate"] for row in report.tables["acceptance"]] == pytest.approx(
        [0.90, 0.35, 0.04], abs=0.006
    )
    assert [row["autocorrelation_time"] for row in report.tables["arms"]] == pytest.approx([47, 4.7, 41], rel=0.12)
    assert [(each.code, each.arm) for each in report.findings if each.code != "draws_checked"] == [
        ("step_too_small", "moves.random_walk.step=0.005"),
        ("step_too_large", "moves.random_walk.step=0.5"),
    ]
    assert all(row["ess_per_second"] == row["min_ess"] / row["seconds"] for row in report.tables["arms"])


def test_a_sweep_of_the_prior_shows_the_span_of_radiocarbon_shifting():
    on = ["first", "last", "theta"]
    moves = [move_named("radiocarbon", "centred_scale"), {"kind": "slice", "on": on}, {"kind": "translate", "on": on}]
    report = swept(problem("radiocarbon")["spec"], {"data.flat": [0, 1]}, moves=moves, until={"ess": 2000}).report
    spans = [row for row in report.tables["shifts"] if row["variable"] == "span"]
    for row, name in zip(spans, ("radiocarbon", "radiocarbon_flat_prior"), strict=True):
        assert abs(row["mean"] - problem(name)["exact"]["span"]["mean"]) < 4.5 * row["mcse_mean"]
    assert report.verdict == "pass"
    assert ("sensitive", "span") in [(each.code, each.variable) for each in report.findings]


def test_a_grid_has_an_arm_for_each_combination():
    run = swept(NORMAL | {"data": {"y": 2}}, {"data.m": [0, 4], "thin": [1, 3]}, moves=[{"kind": "slice"}], draws=500)
    names = [row["arm"] for row in run.report.tables["arms"]]
    assert names == ["data.m=0,thin=1", "data.m=0,thin=3", "data.m=4,thin=1", "data.m=4,thin=3"]
    assert [run.summary(name).moves[0].attempts for name in names] == [2000, 6000] * 2
    for name, mean in zip(names, [1, 1, 3, 3], strict=True):
        summary = run.summary(name).variables["x"]
        assert abs(summary.mean - mean) < 4.5 * summary.mcse_mean


def test_alternative_models_get_their_own_moves_and_variables():
    robust = "model { s ~ dexp(1); x ~ dt(m, s, 3); y ~ dnorm(x, 1) }"
    run = swept(NORMAL, {"model": [NORMAL["model"], robust]})
    assert [list(run.summary(arm).variables) for arm in ("model=#1", "model=#2")] == [["x"], ["s", "x"]]
    assert [move.kind for move in run.summary("model=#1").moves] == ["gibbs"]


def test_move_sets_for_one_target_must_agree():
    right, wrong = ([{"kind": "custom_gibbs", "code": f"x' ~ dnorm({mean}, 2)"}] for mean in (1, 1.2))
    assert swept(NORMAL, {"moves": [[], right]}).report.verdict == "pass"
    assert swept(NORMAL, {"moves": [[], wrong]}).report.findings[0].code == "arms_disagree"


@pytest.mark.parametrize(
    ("over", "words"),
    [
        ({"thinn": [1]}, "Did you mean 'thin'?"),
        ({"thin": [1, 0]}, "greater than or equal to 1"),
        ({"thin.x": [1]}, "thin"),
        ({"seed": [1]}, "cannot be swept"),
        ({"moves.walk.step": [1]}, "names no option"),
        ({"data.M": [1, 2]}, "Did you mean 'm'?"),
        ({"model": [NORMAL["model"], "model { x ~ }"]}, "In the arm model=#2: model, line 1"),
        ({"thin": list(range(1, 12)), "draws": list(range(1, 11))}, "more than 100 points"),
    ],
)
def test_a_bad_grid_is_refused(over, words):
    with pytest.raises(SpecError) as caught:
        swept(NORMAL, over)
    assert (caught.value.field, words in caught.value.message) == ("study.over", True)
