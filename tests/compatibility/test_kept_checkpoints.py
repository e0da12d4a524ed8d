"""Checkpoints that the first release wrote in the midst of each method are resumed.

Draws differ between builds and CPUs, so the resumed chains are held to exact answers and not to exact draws.
"""

import lzma
import math
from functools import cache

import numpy as np
import pytest
from scipy.special import softmax

from mixwell.sampler import sample
from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.experiment import prepare, sampler_for
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.records.checkpoint import Checkpoint
from mixwell.sampler.records.weights import LOG_WEIGHT
from tests.compatibility.checkpointed_jobs import DRAWS, FOLDER, METHODS, answer_to, spec_of

STOPS = sorted(path.stem for path in FOLDER.glob("*.xz"))
MOST_ERRORS = 4.5


def job_of(stop):
    return stop.partition("-")[0]


def kept(stop):
    return Checkpoint.from_bytes(lzma.decompress((FOLDER / f"{stop}.xz").read_bytes()))


@cache
def source(_):
    """Its draws are independent, which keeps the errors simple."""
    run = sample(**spec_of("rejection"))
    return Source(run.spec, run._results[0], lambda: "pass")


@cache
def sampler_of(job):
    experiment = prepare(parse_spec(spec_of(job)), None, source)
    return sampler_for(experiment.spec, experiment.arms[0], None, source)


def errors_on_resuming(job, checkpoint):
    """How many Monte Carlo standard errors the draws that are left, and any evidence, are from the answer."""
    sampler, answer = sampler_of(job), answer_to(job)
    chain = sampler.chain(0, checkpoint.to_bytes())
    draws = dict(zip(sampler.arm.variables, chain.advance(DRAWS), strict=True))
    assert (chain.error, chain.kept) == (None, DRAWS)
    shares = softmax(draws.get(LOG_WEIGHT, np.zeros(len(draws["x"]))))
    se = answer.sd * math.sqrt(shares @ shares + 1 / (chain.notes.population or math.inf))
    errors = {"mean": abs(shares @ draws["x"] - answer.mean) / se}
    if not sampler.procedure.details.get("no_evidence"):
        errors["evidence"] = abs(chain.notes.evidence.value - answer.log_evidence) / chain.notes.evidence.se
    return errors


def test_every_job_has_a_kept_checkpoint():
    assert set(map(job_of, STOPS)) == set(METHODS)


@pytest.mark.parametrize("stop", STOPS)
def test_a_kept_checkpoint_leads_to_the_known_answer(stop):
    errors = errors_on_resuming(job_of(stop), kept(stop))
    assert all(error < MOST_ERRORS for error in errors.values()), errors


@pytest.mark.parametrize("stop", STOPS)
def test_a_kept_checkpoint_is_written_again_as_it_was(stop):
    """A chain that overlooked a key would do that work afresh, and might still come to the answer."""
    old = kept(stop)
    new = Checkpoint.from_bytes(sampler_of(job_of(stop)).chain(0, old.to_bytes()).checkpoint())
    assert new.facts["book"] == old.facts["book"]
    np.testing.assert_equal(new.arrays, old.arrays)


def test_stretched_draws_miss_the_known_mean():
    checkpoint = kept("smc-025")
    checkpoint.arrays["waiting"] = 1.5 * checkpoint.arrays["waiting"]
    assert errors_on_resuming("smc", checkpoint)["mean"] > MOST_ERRORS


def test_a_wrong_mass_misses_the_known_evidence():
    checkpoint = kept("smc-023")
    checkpoint.facts["book"]["own"]["run"]["log_mass"] += 2
    assert errors_on_resuming("smc", checkpoint)["evidence"] > MOST_ERRORS


def test_a_record_that_lacks_a_field_is_refused():
    checkpoint = kept("smc-023")
    del checkpoint.facts["book"]["own"]["run"]["moving"]["pool"]
    with pytest.raises(SpecError, match="does not fit this job: 'own/run/moving'"):
        sampler_of("smc").chain(0, checkpoint.to_bytes())
