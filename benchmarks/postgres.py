"""What one worker process costs Postgres, for the estimate in docs/operations.md.

Run from the repository's root, with a Postgres on this machine that is otherwise idle: python -m benchmarks.postgres
"""

import argparse
import statistics
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import psycopg
from sqlalchemy import Engine, event

from benchmarks.service import LONG_CHAIN
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.store import lifecycle, queries
from mixwell.store.database import Database
from mixwell.store.experiments import save_experiment
from mixwell.store.schema import migrate
from mixwell.workers.runner import Runner
from mixwell.workers.settings import WorkerSettings
from tests.support.backends import scratch_postgres

SPEC = LONG_CHAIN | {"warmup": 0, "seed": 1}
WORKLOADS = {
    "thinned by 2,000": SPEC | {"thin": 2000, "draws": 10**6},
    "thinned by 50": SPEC | {"thin": 50, "draws": 10**7},
    "not thinned": SPEC | {"draws": 18 * 10**7},
}
SESSIONS = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"


class Meter:
    """Counts this process's statements and the transactions that write."""

    def __init__(self, observer: psycopg.Connection) -> None:
        self._observer, self._counts = observer, Counter()
        event.listen(Engine, "before_cursor_execute", self._statement)
        event.listen(Engine, "commit", self._commit)

    def _statement(self, connection, _, statement, *__) -> None:
        self._counts["statements"] += 1
        if not statement.startswith("SELECT"):
            connection.info["wrote"] = True

    def _commit(self, connection) -> None:
        self._counts["commits"] += connection.info.pop("wrote", False)

    def read(self) -> Counter:
        pids = [pid for (pid,) in self._observer.execute(SESSIONS)]
        nanoseconds = sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in pids)
        [wal] = self._observer.execute("SELECT pg_current_wal_insert_lsn() - '0/0'").fetchone()
        return self._counts + Counter(cpu=nanoseconds / 1e9, wal=int(wal), connections=len(pids))


def measure(database: Database, meter: Meter, spec: dict, slices: int) -> str:
    experiment = prepare(parse_spec(spec))
    job_id, runner = save_experiment(database, experiment), Runner(database, WorkerSettings(), "benchmark")
    runner.run_next()  # which also loads the model

    def state() -> Counter:
        [arm] = queries.job_state(database, job_id).arms
        return Counter(draws=arm.kept * 8 * len(experiment.arms[0].variables), sampling=arm.sampling_seconds)

    costs = []
    for _ in range(slices):
        stored, before, began = state(), meter.read(), time.perf_counter()
        runner.run_next()
        costs.append(Counter(seconds=time.perf_counter() - began) + (meter.read() - before) + (state() - stored))
        costs[-1]["outside"] = costs[-1]["seconds"] - costs[-1]["sampling"]
    lifecycle.delete_job(database, job_id)
    cost = {name: statistics.mean(each[name] for each in costs) for name in set().union(*costs)}
    return (
        f"{cost['seconds']:.1f} | {cost['commits']:.1f} | {cost['statements']:.0f} | {cost['draws'] / 1e3:,.0f} | "
        f"{cost['wal'] / 1e3:,.0f} | {1000 * cost['cpu']:.1f} | {1000 * cost['outside']:.0f} | "
        f"{meter.read()['connections']}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slices", type=int, default=8)
    slices = parser.parse_args().slices
    with (
        scratch_postgres() as url,
        closing(Database(url)) as database,
        psycopg.connect(url, autocommit=True) as observer,
    ):
        migrate(database)
        database.require_own_schema()
        meter = Meter(observer)
        print(f"Means over {slices} time slices of a model with 11 variables.")
        print(
            "| draws | seconds | commits | statements | kB of draws | kB of WAL | ms of Postgres CPU "
            f"| ms not sampling | connections |\n|{'---|' * 9}"
        )
        for name, spec in WORKLOADS.items():
            print(f"| {name} | {measure(database, meter, spec, slices)} |", flush=True)


if __name__ == "__main__":
    main()
