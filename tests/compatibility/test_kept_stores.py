"""Stores and backups made by earlier versions are upgraded, read whole and extended."""

import gzip
import json
import re
from contextlib import contextmanager

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from mixwell.sampler.job.report import Report
from mixwell.sampler.results.arm_result import Summary
from mixwell.store import leases, queries, tables
from mixwell.store.backup import restore
from mixwell.store.experiments import load_definition
from mixwell.store.schema import migrate, revisions, stored_revision
from tests.compatibility.keeping import KEPT, SMALL, UNFINISHED, fingerprints
from tests.support.stores import constraints, empty_store, run_tasks, served

REVISIONS = sorted(path.stem for path in KEPT.glob("[0-9]*.json"))
FIGURES = {"mean", "sd", "mcse_mean", "rhat", "ess_bulk", "ess_tail"}
OUTDATED = "add a migration that sets jobs.judged_for and jobs.digested_for to null"
EXACT_MEAN = 0.9561  # of mu[1], by quadrature over tau


@contextmanager
def kept_store(revision, suffix, folder):
    """Upgraded, with what it must hold. The backup is of the SQLite store, and goes to Postgres."""
    content = gzip.decompress((KEPT / f"{revision}.{suffix}.gz").read_bytes())
    with empty_store("sqlite" if suffix == "sqlite" else "postgres", folder) as database:
        if suffix == "sql":
            with psycopg.connect(database.url.set(drivername="postgresql").render_as_string(False)) as connection:
                connection.execute(re.sub(rb"(?m)^\\.*", b"", content))  # without psql's own commands
        else:
            (file := folder / ("mixwell.db" if suffix == "sqlite" else "backup.zip")).write_bytes(content)
        if suffix == "zip":
            assert restore(database, file).revision == revision
        else:
            assert stored_revision(database) == revision
            migrate(database)
        yield database, json.loads((KEPT / f"{revision}.json").read_text())["postgres" if suffix == "sql" else "sqlite"]


def check_schema(database, folder):
    with empty_store("sqlite" if database.is_sqlite else "postgres", folder) as fresh:
        with fresh.write() as connection:
            tables.metadata.create_all(connection)
        assert constraints(database) == constraints(fresh)
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def check_reading(api, expected):
    listed = {job["id"]: job["status"] for job in api.get("/v1/jobs").json()["jobs"]}
    assert len(listed) == len(expected["jobs"])
    for name, job in expected["jobs"].items():
        assert listed[job["id"]] == {"failed": "failed", "unfinished": "running"}.get(name, "succeeded")
        assert fingerprints(api, job["id"], job["draws"]) == job["draws"]
        variables = list(api.read(job["id"], "summary")["variables"])
        assert list(api.read(job["id"], "rhat")["variables"]) == variables != []
        assert set(api.read(job["id"], "traces")["variables"]) >= set(variables)
        arm = api.read(job["id"])["arms"][0]
        assert (arm["has_chains"], arm["is_extendable"]) == (name != "method", name != "import")
        verdict = api.read(job["id"], "report")["verdict"]
        assert api.read(job["id"])["verdict"] == (None if name == "unfinished" else verdict)
    from_dataset = api.submit(SMALL | {"data": {}, "datasets": [expected["dataset"]]})
    assert api.read(from_dataset)["spec"]["data"] == SMALL["data"]


def check_digests(api, database, jobs):
    """What an earlier version stored must be what this one would say, or a migration must have it made again."""
    for name, job in jobs.items():
        snapshot, definition = queries.job_snapshot(database, job["id"]), load_definition(database, job["id"])
        results = [definition.result(database, arm) for arm in snapshot.arms]
        fresh = definition.report(results, snapshot.status)
        stored = Report.model_validate(api.read(job["id"], "report"))
        assert (stored.verdict, codes(stored)) == (fresh.verdict, codes(fresh)), f"{name}: {OUTDATED}"
        summary = Summary.model_validate(api.read(job["id"], "summary"))
        for variable, figures in results[0].variables.items():
            found, expected = (each.model_dump(include=FIGURES) for each in (summary.variables[variable], figures))
            assert found == pytest.approx(expected), f"{name}: {OUTDATED}"
        assert api.read(job["id"], "rhat")["variables"] == pytest.approx(results[0].rhat("rank").variables), OUTDATED


def codes(report):
    return sorted(finding.code for finding in report.findings)


def check_going_on(api, database, jobs):
    extended = [job for name, job in jobs.items() if name not in ("failed", "import", "unfinished")]
    for job in extended:
        api.extend(job["id"], 30)
    leases.hand_back(database, "")  # as a server does when it starts
    run_tasks(database)
    for job in [*extended, jobs["unfinished"]]:
        arms = api.finish(job["id"])["arms"]
        assert fingerprints(api, job["id"], job["draws"]) == job["draws"]
        for arm, before in zip(arms, job["draws"], strict=True):
            length = max(length for length, _ in before) + 30 if job in extended else UNFINISHED["draws"]
            assert arm["stored_draws"] == length * len(before)
    # Draws differ between builds and CPUs, so the resumed chains are held to the posterior instead.
    mean = api.read(jobs["unfinished"]["id"], "summary")["variables"]["mu[1]"]
    assert abs(mean["mean"] - EXACT_MEAN) < 5 * mean["mcse_mean"] < 0.25


def test_this_schema_has_a_kept_store():
    assert revisions()[-1] in REVISIONS, "run: python -m tests.compatibility.keeping"


@pytest.mark.parametrize("suffix", ["sqlite", "sql", "zip"])
@pytest.mark.parametrize("revision", REVISIONS)
def test_a_kept_store_is_upgraded_read_and_extended(revision, suffix, tmp_path):
    with kept_store(revision, suffix, tmp_path) as (database, expected), served(database, expected["token"]) as api:
        check_schema(database, tmp_path / "fresh")
        check_reading(api, expected)
        check_digests(api, database, expected["jobs"])
        check_going_on(api, database, expected["jobs"])
