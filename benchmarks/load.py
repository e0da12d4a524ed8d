"""Latency with 10,000 stored jobs and 50 clients, alone and beside a greedy member; the memory that an export takes;
and a study of 1,000 chains.

The server requires sign-in. Run from the repository's root, on Linux:
python -m benchmarks.load [--stack shared [--api-processes N]] [--only PART]
"""

import argparse
import random
import secrets
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import insert, literal, select

from benchmarks.greedy_member import GreedyMember
from benchmarks.load_clients import Clients, Paths
from benchmarks.service import peak_megabytes
from mixwell.store import tables, users
from mixwell.store.database import Database
from tests.support.api import Api
from tests.support.specs import MEANS
from tests.support.stacks import Stack, running_stack
from tests.support.stores import SIGN_IN, sign_in, wait_for_digests

SPEC = MEANS | {"chains": 4, "draws": 1000}
WIDE = {"model": "model { for (i in 1:100) { x[i] ~ dnorm(0, 1) } }", "chains": 4, "warmup": 0, "seed": 1}
CLIENTS = 50


def copy_job(database: Database, job_id: str, count: int) -> list[str]:
    """Every row of a job, draws and digest included, under new ids."""
    copies = [f"{int(job_id[:14], 16) + k:014x}{secrets.token_hex(9)}" for k in range(1, count + 1)]
    others = select(tables.jobs.c.id).where(tables.jobs.c.id.between(copies[0], copies[-1])).subquery()
    with database.write() as connection:
        row = connection.execute(select(tables.jobs).filter_by(id=job_id)).mappings().one()
        connection.execute(insert(tables.jobs), [{**row, "id": copy} for copy in copies])
        for table in tables.metadata.sorted_tables:
            if "job_id" in table.c and table is not tables.cpu_usage:
                columns = [others.c.id if column.name == "job_id" else column for column in table.c]
                rows = select(*columns).join_from(others, table, table.c.job_id == literal(job_id))
                connection.execute(insert(table).from_select(table.c.keys(), rows))
    if not database.is_sqlite:
        database.maintain("VACUUM ANALYZE")  # as autovacuum would have, had the jobs come one by one
    return copies


def routes(job_ids: list[str]) -> Paths:
    return {
        "listing": lambda: f"/v1/jobs?cursor={random.choice(job_ids)}",
        "status": lambda: f"/v1/jobs/{random.choice(job_ids)}",
        "R-hat": lambda: f"/v1/jobs/{random.choice(job_ids)}/rhat",
        "traces": lambda: f"/v1/jobs/{random.choice(job_ids)}/traces?var=tau",
    }


def show(label: str, times: dict[str, np.ndarray], seconds: float) -> None:
    cells = [f"{np.median(each):.1f} / {np.percentile(each, 95):.1f}" for each in times.values()]
    print(f"| {label} | {' | '.join(cells)} | {sum(map(len, times.values())) / seconds:.0f} |", flush=True)


def report_latency(stack: Stack, options: argparse.Namespace) -> None:
    api, seconds = stack.api, options.seconds
    first = api.run(SPEC)
    wait_for_digests(stack)
    with stack.open_database() as database:
        job_ids = copy_job(database, first, options.jobs)
    by_draws = {1000: first}
    for draws in (10_000, 100_000, 1_000_000):
        by_draws[draws] = api.run(SPEC | {"draws": draws})
        finished = time.perf_counter()
        api.read(by_draws[draws], "rhat")
        answered = time.perf_counter()
        wait_for_digests(stack)
        print(
            f"{draws:,} draws a chain: R-hat asked for as the job ends takes {1000 * (answered - finished):.0f} ms; "
            f"the digest is stored {time.perf_counter() - finished:.1f} s after the end"
        )
    clients = Clients(api.url, {"Authorization": api.headers["Authorization"]})
    print(f"\nMedian / 95th percentile in ms (target 200), with {options.jobs:,} jobs of 4 chains and 3 variables.")
    print(f"| clients and jobs | {' | '.join(routes(job_ids))} | requests a second |\n|{'---|' * 6}")
    # No request before these has named a copy, so nothing about them is in the server's memory.
    for think in (0, 1):
        times = clients.run(routes(job_ids), CLIENTS, seconds, think)
        show(f"{CLIENTS}, {f'{think} s' if think else 'no'} think time, any job", times, seconds)
    alone = {label: clients.run({label: path}, CLIENTS, seconds / 2)[label] for label, path in routes(job_ids).items()}
    show(f"{CLIENTS}, no think time, any job, one route at a time", alone, 2 * seconds)
    for count, length in ((CLIENTS, seconds / 2), (1, seconds / 5)):
        for draws, job_id in by_draws.items():
            paths = routes([job_id]) | {"listing": routes(job_ids)["listing"]}
            show(f"{count}, no think time, {draws:,} draws a chain", clients.run(paths, count, length), length)


def report_greed(stack: Stack, options: argparse.Namespace) -> None:
    first = stack.api.run(SPEC)
    with stack.open_database() as database:
        users.add_user(database, "greedy")
        token = users.add_token(database, "greedy")
        with Api(stack.api.url) as theirs:
            theirs.headers["Authorization"] = f"Bearer {token}"
            wide = theirs.run(WIDE | {"model": WIDE["model"].replace("100", "2000"), "draws": 1000})
            long = theirs.run(SPEC | {"draws": 2_000_000})
        wait_for_digests(stack)
        paths = routes(copy_job(database, first, options.jobs))
    clients = Clients(stack.api.url, {"Authorization": stack.api.headers["Authorization"]})
    processes = [stack.server.process, *stack.server.children("mixwell.service.api_processes")]
    member, seconds = GreedyMember(stack.api.url, token, wide, long), 3 * options.seconds
    print(f"Median / 95th percentile in ms (target 200), for {CLIENTS} clients that never pause.")
    print(f"| | {' | '.join(paths)} | requests a second |\n|{'---|' * 6}")
    clients.run(paths, CLIENTS, 2)  # which opens the connections to the database
    before = sum(sum(each.cpu_times()[:2]) for each in processes)
    show("alone", times := clients.run(paths, CLIENTS, options.seconds), options.seconds)
    used = sum(sum(each.cpu_times()[:2]) for each in processes) - before
    with member.misbehaving():
        show("beside a greedy member", clients.run(paths, CLIENTS, seconds), seconds)
    print(f"The member asked for: {dict(member.asked)}")
    print(f"The API's CPU time for a light request: {1000 * used / sum(map(len, times.values())):.1f} ms")
    print("Each API process's peak, in MB (target 600):", *(f"{peak_megabytes(each.pid):.0f}" for each in processes))
    began = time.perf_counter()
    stack.server.process.terminate()
    print(f"SIGTERM then ends the server with code {stack.server.wait()} in {time.perf_counter() - began:.1f} s")


def added_megabytes(pid: int, work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, the rise of the process's peak above what it holds now, and the seconds taken."""
    Path(f"/proc/{pid}/clear_refs").write_text("5")  # resets the peak
    before, began = peak_megabytes(pid), time.perf_counter()
    result = work()
    return result, peak_megabytes(pid) - before, time.perf_counter() - began


def report_export(stack: Stack, options: argparse.Namespace) -> None:
    draws = round(options.gigabytes * 1e9 / (8 * 100 * WIDE["chains"]))
    job_id = stack.api.run(WIDE | {"draws": draws})
    _, added, seconds = added_megabytes(stack.server.process.pid, lambda: wait_for_digests(stack))
    print(f"Digesting {options.gigabytes} GB of draws: {seconds:.0f} s, adding {added:.0f} MB to the API")
    # A new process, so that the export cannot reuse memory that the digest left behind.
    headers = stack.api.headers
    stack.server.process.terminate()
    stack.server.wait()
    stack.start_server()

    def export() -> None:
        with stack.api.stream("GET", f"/v1/jobs/{job_id}/draws", headers=headers) as response:
            rows = sum(piece.count(b"\n") for piece in response.raise_for_status().iter_raw())
        assert rows == 1 + draws * WIDE["chains"]

    [child] = stack.server.children("mixwell.workers.sandbox_start")[0].children()
    (_, in_child, _), added, seconds = added_megabytes(
        stack.server.process.pid, partial(added_megabytes, child.pid, export)
    )
    print(f"Exporting them as CSV: {seconds:.0f} s, adding {added:.0f} MB to the API and {in_child:.0f} to the sandbox")


def report_study(stack: Stack, _: argparse.Namespace) -> None:
    began = time.perf_counter()
    job = stack.api.finish(stack.api.submit(SPEC | {"chains": 1000, "study": {"kind": "multi_start"}}))
    seconds, verdict = time.perf_counter() - began, stack.api.read(job["id"], "report")["verdict"]
    chains = sum(arm["chains"] for arm in job["arms"])
    print(f"A multi_start study of {chains:,} chains: {job['status']} in {seconds:.0f} s, verdict {verdict}")


def main() -> None:
    parts = {"latency": report_latency, "greed": report_greed, "export": report_export, "study": report_study}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stack", choices=["embedded", "shared"], default="embedded")
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--jobs", type=int, default=10_000)
    parser.add_argument("--seconds", type=float, default=10, help="of each main latency run")
    parser.add_argument("--gigabytes", type=float, default=2)
    parser.add_argument("--api-processes", type=int, default=1)
    options = parser.parse_args()
    settings = SIGN_IN | {"api_processes": options.api_processes, "sandbox_niceness": 10}  # as with Compose
    for name in [options.only] if options.only else parts:
        with tempfile.TemporaryDirectory() as folder, running_stack(options.stack, Path(folder), **settings) as stack:
            sign_in(stack)
            parts[name](stack, options)


if __name__ == "__main__":
    main()
