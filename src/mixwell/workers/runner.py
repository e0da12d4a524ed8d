"""Claim one task, do it and commit it. Celery's workers and the embedded pool both run this."""

import gc
import logging
import math
import time
import traceback
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

from cachetools import LRUCache
from pydantic import ValidationError

from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.experiment import sampler_for
from mixwell.sampler.job.plan_cache import PlanCache
from mixwell.sampler.job.until import next_target
from mixwell.sampler.records.checkpoint import OtherFormatError
from mixwell.sampler.studies.refitting import AnySampler
from mixwell.store import chunks, leases, outcomes, queries
from mixwell.store.database import IDLE_TRANSACTION_SECONDS, Database
from mixwell.store.errors import DatabaseUnavailableError, JobNotFoundError, SchemaChangedError
from mixwell.store.experiments import Definition, load_definition, load_source
from mixwell.store.records import Lease, Segment
from mixwell.workers.isolation import isolated
from mixwell.workers.memory import cap_memory, memory_in_use
from mixwell.workers.settings import WorkerSettings
from mixwell.workers.versions import versions
from mixwell.workers.watch import Flag, Watch, place
from mixwell.workers.write_behind import commit_time_slice

logger = logging.getLogger(__name__)

CACHED_MODELS = 4
NOTED_JOBS = 1024
OUTAGE_PAUSE_SECONDS = 0.5
SAMPLING_PER_SET_UP = 4  # a model that is slow to build or restore gets longer time slices
DRAW_BYTES_PER_CHECKPOINT_BYTE = 8  # and one with a large state gets longer segments


def worker_database(settings: WorkerSettings) -> Database:
    assert settings.database_url is not None
    # A worker that freezes in mid-commit keeps its job locked no longer than its lease.
    database = Database(settings.database_url, idle_seconds=min(settings.lease_seconds, IDLE_TRANSACTION_SECONDS))
    database.require_own_schema()
    return database


class Runner:
    """One worker process's state: only caches, so losing it loses nothing.

    Given `draining`, it takes the process for its own: it caps its memory, and may end it to leave a long call.
    """

    def __init__(self, database: Database, settings: WorkerSettings, name: str, draining: Flag | None = None) -> None:
        self._database = database
        self._settings = settings
        self._name = name
        self._draining = draining
        self._definition = lru_cache(CACHED_MODELS)(self._load_definition)
        self._note_worker = lru_cache(NOTED_JOBS)(self._note_versions)
        self._plans = PlanCache()
        self._samplers: LRUCache[tuple[str, int], AnySampler] = LRUCache(CACHED_MODELS)
        self._unreadable: set[str] = set()  # jobs that another version wrote
        self._greedy: set[str] = set()  # jobs that ran out of memory while other models were loaded
        if draining is not None:
            cap_memory(settings.model_megabytes, beyond=memory_in_use())

    def run_next(self) -> bool:
        """Return whether a task was done, or at least settled."""
        if self._is_draining():
            return False
        try:
            lease = leases.claim(self._database, self._name, self._settings.lease_seconds, self._unreadable)
        except DatabaseUnavailableError as error:
            logger.warning("%s", error)
            return False
        if lease is None:
            return False
        watch = Watch(self._database, lease, self._settings, self._draining)
        try:
            self._attempt(lease, watch)
        except DatabaseUnavailableError as error:
            logger.warning("The attempt could not be committed. %s", error, extra=place(lease))
            self._hand_back(lease)
            return False
        if watch.saw_outage:
            self._hand_back(lease)
        return True

    def _is_draining(self) -> bool:
        return self._draining is not None and self._draining.value

    def _hand_back(self, lease: Lease) -> None:
        """An outage or a full disk is no fault of the job's, so it must not use up the job's attempts."""
        while True:
            try:
                return leases.hand_back_lease(self._database, lease)
            except DatabaseUnavailableError as error:
                if isinstance(error, SchemaChangedError) or self._is_draining():
                    return None
                time.sleep(OUTAGE_PAUSE_SECONDS)

    def _attempt(self, lease: Lease, watch: Watch) -> None:
        if lease.job_id in self._greedy and (lease.job_id, lease.arm) not in self._samplers:
            self._forget_models()
        began, had_others = time.perf_counter(), any(key != (lease.job_id, lease.arm) for key in self._samplers)
        try:
            with watch.running():
                if lease.chain is None:
                    outcomes.commit_review(self._database, lease, self._review(lease))
                else:
                    self._sample(lease, lease.chain, watch)
            logger.debug("A time slice took %.3f s", time.perf_counter() - began, extra=place(lease))
        except JobNotFoundError:
            logger.debug("The job was deleted while a worker had it", extra=place(lease))
        except OtherFormatError as error:
            logger.warning("Leaving the job to a worker of its own version. %s", error, extra=place(lease))
            self._unreadable.add(lease.job_id)
            leases.hand_back_lease(self._database, lease)
        except SpecError as error:
            logger.info("The chain failed; the job's error says why", extra=place(lease))
            outcomes.commit_failure(self._database, lease, str(error))
        except DatabaseUnavailableError:
            raise
        except MemoryError as error:
            traceback.clear_frames(error.__traceback__)
            self._out_of_memory(lease, had_others)
        except Exception as error:
            logger.exception("The attempt failed", extra=place(lease))
            reason = f"the worker raised {type(error).__name__} (its log has the details)"
            leases.release_lease(self._database, lease, reason, self._settings.max_attempts)

    def _out_of_memory(self, lease: Lease, had_others: bool) -> None:
        """A model is blamed only if it had the process to itself."""
        self._forget_models()
        logger.warning("The attempt ran out of memory", extra=place(lease))
        if had_others:
            self._greedy.add(lease.job_id)
            leases.hand_back_lease(self._database, lease)
        else:
            limit = f"this server's limit of {self._settings.model_megabytes:,} MB"
            outcomes.commit_stop(self._database, lease, f"The model needed more memory than {limit}.")

    def _forget_models(self) -> None:
        self._samplers.clear()
        self._definition.cache_clear()
        gc.collect()

    def _load_definition(self, job_id: str) -> Definition:
        try:
            definition = load_definition(self._database, job_id)
            definition.runnable_spec()
        except ValidationError:
            raise OtherFormatError("This version cannot read the job's spec.") from None
        return definition

    def _note_versions(self, job_id: str) -> None:
        outcomes.note_worker(self._database, job_id, versions(self._definition(job_id).runnable_spec()))

    def _sample(self, lease: Lease, index: int, watch: Watch) -> None:
        began, allowed = time.perf_counter(), self._settings.build_seconds
        with watch.limit(allowed, f"Building the model took longer than this server's limit of {allowed:g} s."):
            sampler, compile_seconds = self._sampler(lease)
        self._note_worker(lease.job_id)
        segments = self._time_slice(lease, index, sampler, began, compile_seconds, watch)
        if not sampler.model.definition.runs_python:
            if not commit_time_slice(self._database, lease, segments) and leases.is_held(self._database, lease):
                self._hand_back(lease)  # a crash of the database undid an earlier segment
            return
        # A child cannot use this process's connections, so a plug-in's time slice ends with its first segment.
        # It has no watching thread either, and keeps to the limits on plug-ins instead.
        due = self._seconds(lease, set_up=time.perf_counter() - began)
        with watch.limit(math.inf, "", due=due):
            seconds, megabytes = due + self._settings.plugin_seconds, self._settings.plugin_megabytes
            segment, _ = isolated(partial(next, segments), seconds, megabytes)
        outcomes.commit_segment(self._database, lease, replace(segment, compile_seconds=compile_seconds))

    def _time_slice(
        self, lease: Lease, index: int, sampler: AnySampler, began: float, compile_seconds: float, watch: Watch
    ) -> Iterator[tuple[Segment, bool]]:
        """Segments, and whether each is the last. They end where chunks do, so that no chunk is written twice."""
        allowed = self._settings.iteration_seconds
        too_slow = f"took longer than this server's limit of {allowed:g} s."
        with watch.limit(allowed, f"Starting the chain {too_slow}", due=0):
            chain, checkpoint = sampler.chain(index, lease.checkpoint), lease.checkpoint or b""
        span = chunks.draws_per_chunk(len(sampler.arm.variables))
        ready = time.perf_counter()
        deadline, is_last = ready + self._seconds(lease, set_up=ready - began), False
        while not is_last:
            spans = 1 + DRAW_BYTES_PER_CHECKPOINT_BYTE * len(checkpoint) // chunks.CHUNK_BYTES
            first_draw, started = chain.kept, time.perf_counter()
            target = min(lease.target_draws, (first_draw // span + spans) * span)
            with watch.limit(allowed, f"One iteration {too_slow}", due=max(0, deadline - started)):
                draws = chain.advance(target, deadline - started)
            ended, checkpoint = time.perf_counter(), chain.checkpoint()
            is_last = ended >= deadline or chain.kept >= lease.target_draws or chain.error is not None
            is_last = is_last or self._is_draining()
            segment = Segment(
                first_draw=first_draw,
                draws=draws,
                checkpoint=checkpoint,
                iterations=chain.iterations,
                move_counts=chain.move_counts,
                notes=chain.notes.stored(),
                error=chain.error,
                sampling_seconds=ended - started,
                compile_seconds=compile_seconds if is_last else 0.0,
            )
            yield segment, is_last

    def _sampler(self, lease: Lease) -> tuple[AnySampler, float]:
        key = (lease.job_id, lease.arm)
        if key in self._samplers:
            return self._samplers[key], 0.0
        definition = self._definition(lease.job_id)
        began, spec, arm = time.perf_counter(), definition.runnable_spec(), definition.arms[lease.arm]
        sampler = self._samplers[key] = sampler_for(spec, arm, self._plans, partial(load_source, self._database))
        return sampler, time.perf_counter() - began

    def _seconds(self, lease: Lease, set_up: float) -> float:
        seconds = max(self._settings.segment_seconds, SAMPLING_PER_SET_UP * set_up)
        if lease.seconds_left is None:
            return seconds
        return min(seconds, max(0.0, lease.seconds_left - set_up))

    def _review(self, lease: Lease) -> int | None:
        definition = self._definition(lease.job_id)
        snapshot = queries.job_snapshot(self._database, lease.job_id).arms[lease.arm]
        if set(snapshot.lengths) != {lease.target_draws}:
            return None  # the job was extended meanwhile, so this lease is stale and commits nothing
        return next_target(definition.runnable_spec(), definition.arms, definition.result(self._database, snapshot))
