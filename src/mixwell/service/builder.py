"""Build users' models away from the API's process."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from mixwell.sampler.job.experiment import Experiment
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.methods.shared.source import Sources
from mixwell.store.database import Database
from mixwell.workers.preparation import UncheckedSourceError, prepare_submission
from mixwell.workers.sandbox import LimitError, Sandbox
from mixwell.workers.settings import WorkerSettings

Result = TypeVar("Result")


class Builder:
    """With no sandbox the work is done in this process, without limits."""

    def __init__(
        self, database: Database, sandbox: Sandbox | None = None, settings: WorkerSettings | None = None
    ) -> None:
        self._url, self._sandbox, self._settings = database.url, sandbox, settings or WorkerSettings.model_construct()

    def run(
        self, work: Callable[[], Result], subject: str, *, seconds: float | None = None, megabytes: int | None = None
    ) -> Result:
        """See `Sandbox.run`. The limits default to those on a model."""
        if self._sandbox is None:
            return work()
        limits = seconds or self._settings.build_seconds, megabytes or self._settings.model_megabytes
        return self._sandbox.run(work, subject, *limits)

    def prepare(self, spec: Spec, sources: Sources) -> Experiment:
        """`sources` is asked for each job that the spec reads, and raises to refuse it."""
        readable: frozenset[str] = frozenset()
        while True:
            try:
                return self.run(partial(prepare_submission, self._url, spec, readable), "Building the model")
            except UncheckedSourceError as unchecked:
                sources(unchecked.args[0])
                readable |= {unchecked.args[0]}
            except LimitError as error:
                hint = "MIXWELL_BUILD_SECONDS and MIXWELL_MODEL_MEGABYTES set the limits."
                raise LimitError(f"{error.message} {hint}", "model") from None
