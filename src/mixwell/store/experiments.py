"""Turn the sampler's experiments into stored documents, and back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING

from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.experiment import Experiment
from mixwell.sampler.job.report import Report, build_report, judge_draws
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.methods.shared.source import FIELD as SOURCE_FIELD
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.findings import Verdict
from mixwell.sampler.records.notes import Notes
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.store import creation, queries
from mixwell.store.database import Database
from mixwell.store.errors import JobNotFoundError, JobStateError
from mixwell.store.records import ORIGIN_KEY, UNOWNED, ArmSnapshot, Filing, NewArm, NewJob, Status
from mixwell.store.stored_draws import StoredDraws

if TYPE_CHECKING:  # so that workers do not load the readers
    from mixwell.sampler.formats.imports import Import

SPEC_BULK = {"data", "levels", "inits"}
ARM_OUTLINE = {
    "name",
    "method",
    "schedule",
    "moves",
    "warmup",
    "draws",
    "thin",
    "nature",
    "regime",
    "inspected",
    "is_extendable",
}
NO_SOURCE = "There is no such job, or it has been deleted."


@dataclass(frozen=True)
class Definition:
    """The part of a job that never changes."""

    arms: list[Arm]
    _spec: Callable[[], Spec | None]

    @property
    def spec(self) -> Spec | None:
        """Loaded when first used, since its data may be large. Imported draws have none."""
        return self._spec()

    def runnable_spec(self) -> Spec:
        if self.spec is None:
            raise JobStateError("These draws were imported, so there is no model to run. Import a longer run instead.")
        return self.spec

    def result(self, database: Database, snapshot: ArmSnapshot) -> ArmResult:
        arm = self.arms[snapshot.arm]
        draws = StoredDraws(database, snapshot, arm.variables)
        facts = snapshot.move_counts, snapshot.errors, list(map(Notes.model_validate, snapshot.notes)), snapshot.seconds
        return ArmResult(arm, draws, *facts, partial(queries.checkpoints, database, snapshot.job_id, snapshot.arm))

    def report(self, results: Sequence[ArmResult], status: Status) -> Report:
        if self.spec is None:
            return judge_draws(results[0])
        return build_report(self.spec, results, finished=status in (Status.SUCCEEDED, Status.FAILED))


def save_experiment(database: Database, experiment: Experiment, filing: Filing = UNOWNED) -> str:
    spec = experiment.spec
    job = NewJob(
        outline=spec.model_dump(mode="json", exclude=SPEC_BULK),
        bulk=spec.model_dump(mode="json", include=SPEC_BULK),
        arms=[_new_arm(arm, experiment.starts) for arm in experiment.arms],
        max_seconds=None if spec.until is None else spec.until.max_seconds,
        compile_seconds=experiment.compile_seconds,
        filing=filing,
    )
    return creation.create_job(database, job)


def save_import(database: Database, imported: "Import", filing: Filing = UNOWNED) -> str:
    outline = {ORIGIN_KEY: imported.origin.model_dump(mode="json")}
    job = NewJob(outline=outline, bulk={}, arms=[_new_arm(imported.arm)], filing=filing)
    return creation.create_finished_job(database, job, imported.draws.chains)


def load_spec(database: Database, job_id: str) -> Spec | None:
    document = queries.job_spec(database, job_id)
    return None if ORIGIN_KEY in document else Spec.model_validate(document)


def load_definition(database: Database, job_id: str) -> Definition:
    arms = list(map(Arm.model_validate, queries.job_arms(database, job_id)))
    return Definition(arms, cache(partial(load_spec, database, job_id)))


def load_source(database: Database, job_id: str) -> Source:
    """For a method that reads a finished job."""
    try:
        snapshot, definition = queries.job_snapshot(database, job_id), load_definition(database, job_id)
        spec = definition.spec
    except JobNotFoundError:
        raise SpecError(NO_SOURCE, SOURCE_FIELD) from None
    if spec is None:
        raise SpecError("That job's draws were imported, so it has no model.", SOURCE_FIELD)
    results = [definition.result(database, arm) for arm in snapshot.arms]

    def verdict() -> Verdict:
        if not snapshot.status.stopped:
            raise SpecError(f"That job is still {snapshot.status}. Wait for it, or cancel it.", SOURCE_FIELD)
        return queries.job_state(database, job_id).verdict or definition.report(results, snapshot.status).verdict

    return Source(spec.changed(results[0].arm.changes), results[0], verdict)


def _new_arm(arm: Arm, starts: Sequence[bytes] = ()) -> NewArm:
    return NewArm(
        outline=arm.model_dump(mode="json", include=ARM_OUTLINE),
        definition=arm.model_dump(mode="json"),
        chains=arm.chains,
        variable_count=len(arm.variables),
        draws=arm.draws,
        open_ended=arm.open_ended,
        starts=starts,
    )
