"""The stage of a digest that judges a job: each arm's summary, the report and its verdict."""

from functools import partial

from mixwell.sampler.records.findings import Verdict
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.store import queries
from mixwell.store.database import Database
from mixwell.store.digest_parts import Stage, StageWriter, Stop
from mixwell.store.experiments import load_definition
from mixwell.store.tables import jobs

STAGE = Stage(jobs.c.judged_for, ["%/summary", "report"], ["verdict"])


def stored_summary(database: Database, job_id: str, arm: int) -> bytes | None:
    return STAGE.part(database, job_id, f"{arm}/summary")


def stored_report(database: Database, job_id: str) -> bytes | None:
    return STAGE.part(database, job_id, "report")


def judge_job(database: Database, stop: Stop) -> None:
    STAGE.make(database, stop, partial(_judge, database, stop.job_id))


def _judge(database: Database, job_id: str, writer: StageWriter) -> None:
    snapshot, definition = queries.job_snapshot(database, job_id), load_definition(database, job_id)
    # A result remembers its variables' summaries, so the report does not work them out again.
    results = [definition.result(database, arm) for arm in snapshot.arms]
    verdict: Verdict | None = None

    def report() -> bytes:
        nonlocal verdict
        built = definition.report(results, snapshot.status)
        payload, verdict = built.model_dump_json().encode(), built.verdict
        return payload

    for index, result in enumerate(results):
        writer.add(f"{index}/summary", partial(_summary, result))
    writer.add("report", report)
    writer.finish(verdict=verdict)


def _summary(result: ArmResult) -> bytes:
    return result.summary().model_dump_json().encode()
