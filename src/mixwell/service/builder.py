"""Build users' models and read their files, within the limits on those."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import TypeVar

from mixwell.sampler.job.experiment import Experiment, prepare
from mixwell.sampler.job.plan_cache import PlanCache
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.methods.shared.source import Sources
from mixwell.workers.sandbox_child import Limit, Parent
from mixwell.workers.settings import WorkerSettings

Result = TypeVar("Result")

HINT = "MIXWELL_BUILD_SECONDS and MIXWELL_MODEL_MEGABYTES set the limits."


class Builder:
    """The limits hold only in a process of the sandbox, which has a parent to stop it."""

    def __init__(self, parent: Parent | None = None, settings: WorkerSettings | None = None) -> None:
        self._parent, self._settings = parent, settings or WorkerSettings.model_construct()
        self._plans = PlanCache()

    def run(self, work: Callable[[], Result], subject: str, field: str | None = None) -> Result:
        """`subject` begins the message of a LimitError."""
        limit = Limit(subject, self._settings.build_seconds, self._settings.model_megabytes, HINT, field)
        with self._parent.limited(limit) if self._parent else nullcontext():
            return work()

    def prepare(self, spec: Spec, sources: Sources) -> Experiment:
        """`sources` is asked for each job that the spec reads, and raises to refuse it."""
        return self.run(partial(prepare, spec, self._plans, sources), "Building the model", "model")
