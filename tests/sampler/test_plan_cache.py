import pytest

from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.plan_cache import PlanCache
from mixwell.sampler.job.spec import parse_spec

SPEC = {"model": "model { x ~ dnorm(0, 1); z ~ dt(x, 1, 3); y ~ dnorm(z, 1) }", "data": {"y": 1}, "seed": 1}


def test_a_plan_serves_again_with_the_new_specs_own_fields():
    plans, again = PlanCache(), parse_spec(SPEC | {"seed": 2, "draws": 7, "inits": {"x": 3}})
    first = plans.plan(parse_spec(SPEC))
    assert plans.plan(again).model is first.model
    cached, fresh = prepare(again, plans), prepare(again)
    assert (cached.spec, cached.arms, first.spec.seed) == (fresh.spec, fresh.arms, 1)


@pytest.mark.parametrize(
    "changes",
    [{"data": {"y": 2}}, {"warmup": 10}, {"monitor": ["x"]}, {"method": {"tempering": "auto"}}, {"trials": {}}],
    ids=str,
)
def test_what_changes_a_plan_gets_a_new_one(changes):
    plans = PlanCache()
    assert plans.plan(parse_spec(SPEC)).model is not plans.plan(parse_spec(SPEC | changes)).model


def test_a_data_block_is_drawn_afresh():
    plans, spec = PlanCache(), parse_spec({"model": "data { y ~ dnorm(0, 1) } " + SPEC["model"]})
    assert plans.plan(spec).model is not plans.plan(spec).model


def test_a_studys_plan_does_not_let_a_plain_job_monitor_an_unknown_density():
    plans = PlanCache()
    spec = {"model": "model { c ~ dunif(0, 1); x[1:2, 1:2] ~ dising(c) }", "monitor": ["c", "lp__"], "trials": {}}
    spec["data"] = {"x": [[0, 1], [1, 1]]}
    plans.plan(parse_spec(spec | {"study": {"kind": "multi_start"}}))
    with pytest.raises(SpecError, match="lp__ is unknown"):
        prepare(parse_spec(spec), plans)
