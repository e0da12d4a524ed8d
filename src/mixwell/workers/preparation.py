"""Check and compile a submitted spec, in a process of the sandbox."""

from functools import cache

from sqlalchemy import URL

from mixwell.sampler.job.experiment import Experiment, prepare
from mixwell.sampler.job.plan_cache import PlanCache
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.methods.shared.source import Source
from mixwell.store.database import Database
from mixwell.store.experiments import load_source

_PLANS = PlanCache()
_database = cache(Database)


class UncheckedSourceError(Exception):
    """The spec reads the job whose id is the argument. Only the API knows whether its user may."""


def prepare_submission(database_url: URL, spec: Spec, readable_jobs: frozenset[str]) -> Experiment:
    @cache
    def sources(job_id: str) -> Source:
        if job_id not in readable_jobs:
            raise UncheckedSourceError(job_id)
        return load_source(_database(database_url), job_id)

    return prepare(spec, _PLANS, sources)
