import json
from functools import cache

import numpy as np
import pytest

from mixwell.sampler import sample
from mixwell.sampler.job.experiment import prepare, sampler_for
from mixwell.sampler.job.spec import Spec, parse_spec
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.records.arm import Arm
from tests.support.problems import problem

MODEL = {
    "model": """model { p ~ dunif(0, 1); q ~ dexp(1); log_prior += p; for (i in 1:3) { y[i] ~ dbin(p, 9) }
                        z ~ dpois(q); new ~ dbin(p, 9) }""",
    "data": {"y": [3, 4, 1], "z": 2},
    "seed": 3,
}
JOB = {"job": "0" * 32}
METHODS = [
    {"kind": "grid", "points": 300},
    {"kind": "optimize", "starts": 5},
    {"kind": "forward", "checks": ["max(y)"]},
    {"kind": "forward", **JOB},
    {"kind": "rejection"},
    {"kind": "importance"},
    {"kind": "importance", "proposal": "p ~ dbeta(2, 3)"},
    {"kind": "importance", **JOB},
    {"kind": "nested", "live_points": 50},
    {"kind": "smc", "particles": 100, "steps": 3000},
    {"kind": "bridge", **JOB},
    {"kind": "loo", **JOB},
    {"kind": "dic", **JOB},
    {"kind": "abc", "tolerance": 3},
    {"kind": "abc", "quantile": 0.01},
    {"kind": "abc", "tolerance": 3, "sequential": True},
]


@cache
def source(_):
    run = sample(**MODEL, draws=1500)
    return Source(run.spec, run._results[0], lambda: "pass")


def as_a_worker_gets_it(spec):
    experiment = prepare(parse_spec(spec), None, source)
    stored = Spec.model_validate(json.loads(json.dumps(experiment.spec.model_dump(mode="json"))))
    return sampler_for(stored, Arm.model_validate_json(experiment.arms[0].model_dump_json()), None, source)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: " ".join([method["kind"], *list(method)[1:]]))
def test_draws_do_not_depend_on_where_a_run_is_stopped_and_resumed(method):
    spec = MODEL | {"method": method, "chains": 1, "draws": 1500}
    whole = as_a_worker_gets_it(spec).chain(0)
    expected = whole.advance(1500)
    sampler, checkpoint, pieces, done = as_a_worker_gets_it(spec), None, [], []
    while (chain := sampler.chain(0, checkpoint)).kept < 1500:
        pieces.append(chain.advance(min(chain.kept + 700, 1500), seconds=0))
        checkpoint = chain.checkpoint()
        done.append(chain.iterations)
        assert chain.error is None
    assert expected.shape[1] == done[-1] == 1500
    np.testing.assert_array_equal(np.hstack(pieces), expected)
    assert chain.notes == whole.notes
    json.dumps(chain.notes.stored(), allow_nan=False)


def test_a_grid_goes_on_past_the_draws_that_it_first_made():
    chain = as_a_worker_gets_it(problem("bots")["spec"] | {"method": {"kind": "grid"}}).chain(0)
    assert len(np.unique(chain.advance(40_000))) == 40_000


@pytest.mark.parametrize("method", [each for each in METHODS if "job" not in each][::3], ids=lambda each: each["kind"])
def test_the_resolved_spec_gives_the_same_result(method):
    first = sample(**MODEL, method=method, draws=50, warmup=7)
    again = sample(**first.spec.model_dump(mode="json"))
    assert (again.spec, again.summary()) == (first.spec, first.summary())
    assert [each.message for each in first.report.findings if each.code == "unused_fields"] == [
        f"The method {method['kind']} does not use the spec's warmup."
    ]
