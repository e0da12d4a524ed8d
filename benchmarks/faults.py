"""Run jobs through random faults on Postgres, Redis and Celery, and compare them with an undisturbed run.

Run from the repository's root: python -m benchmarks.faults [--seed 1] [--faults 100] [--jobs 50] [--hosts]
The seed fixes the jobs and the faults, but not the instant at which a fault lands.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from tests.support.faults import FAULTS, NETWORK_FAULTS, busy_children, held_tasks
from tests.support.hosted_stack import hosted_stack
from tests.support.hosts import leave_the_machines_network
from tests.support.own_servers import own_stack
from tests.support.processes import eventually
from tests.support.specs import MEANS, STUCK

# Faults come every second or two, so by chance one task could meet the usual five before its next commit.
SETTINGS = {"segment_seconds": 0.05, "lease_seconds": 2, "max_attempts": 8}
UNMOVED = {name: MEANS[name] for name in ("model", "data", "monitor")}
PAIR = {
    "model": "model { m ~ dnorm(0, 1); s ~ dunif(0.5, 3); for (i in 1:N) { y[i] ~ dnorm(m, 1 / (s * s)) } }",
    "data": {"N": 5, "y": [0.3, 1.9, -0.4, 1.1, 0.8]},
    "chains": 2,
}
KINDS = [
    MEANS | {"chains": 3, "draws": 500, "thin": 1500},
    PAIR | {"method": {"kind": "nested", "live_points": 400}},
    UNMOVED | {"chains": 2, "draws": 150_000, "thin": 8},  # more than a chunk
    PAIR | {"method": {"kind": "abc", "quantile": 0.001}, "draws": 500},
    MEANS | {"draws": 200, "thin": 200, "until": {"ess": 4000}},
    PAIR | {"method": {"kind": "grid", "points": 1000}},
    UNMOVED | {"chains": 2, "draws": 500, "thin": 100, "moves": [{"kind": "nuts", "on": ["mu", "tau"]}]},
    MEANS | {"chains": 20, "draws": 100, "thin": 1000},
    MEANS | {"chains": 4, "draws": 500, "thin": 800, "study": {"kind": "multi_start"}},
    UNMOVED | {"chains": 2, "warmup": 500_000, "draws": 1000, "thin": 1000},
]
# Read in SQL, so that an overlap or a gap between chunks shows too.
CHAINS = "SELECT arm, chain, kept, iterations, move_counts FROM chains WHERE job_id = '{}' ORDER BY arm, chain"
CHUNKS = "SELECT arm, chain, first_draw, draw_count, payload FROM draw_chunks WHERE job_id = '{}' ORDER BY 1, 2, 3"


@dataclass
class Tally:
    faults: Counter = field(default_factory=Counter)
    in_mid_task: Counter = field(default_factory=Counter)
    problems: list = field(default_factory=list)
    values: int = 0


def outcome(stack, job_id: str) -> dict:
    """Everything about a job that must not depend on faults, with each chain's draws as bytes for each variable."""
    job = stack.api.read(job_id, wait=240)
    draws, ends, is_tiled = {}, Counter(), True
    for arm, chain, first, count, payload in stack.postgres.execute(CHUNKS.format(job_id)):
        is_tiled &= first == ends[arm, chain]
        ends[arm, chain] += count
        for variable, start in enumerate(range(0, len(payload), 8 * count)):
            draws.setdefault((arm, chain, variable), bytearray()).extend(payload[start : start + 8 * count])
    return {
        "status": (job["status"], job["error"]),
        "counts": stack.postgres.execute(CHAINS.format(job_id)),
        "tiling": is_tiled,
        "draws": draws,
        "evidence": stack.api.read(job_id, "summary")["log_evidence"],
    }


def differences(expected: dict, found: dict) -> list[str]:
    return [name for name in expected if expected[name] != found[name]]


def control(stack, job_id: str, expected: dict) -> list[str]:
    """Damage a stored job in three ways, and name those that the comparison does not notice."""
    first = f"job_id = '{job_id}' AND chain = 0 AND first_draw = 0"
    flip = f"UPDATE draw_chunks SET payload = set_bit(payload, 0, 1 - get_bit(payload, 0)) WHERE {first}"
    copy = f"INSERT INTO draw_chunks SELECT job_id, arm, chain, 1e9, draw_count, payload FROM draw_chunks WHERE {first}"
    damages = {
        "a changed bit": (flip, flip),
        "a repeated chunk": (copy, f"DELETE FROM draw_chunks WHERE job_id = '{job_id}' AND first_draw = 1e9"),
        "a lost chunk": (f"DELETE FROM draw_chunks WHERE {first}", "SELECT 1"),
    }
    missed = []
    for name, (damage, repair) in damages.items():
        stack.postgres.execute(damage)
        missed += [name] * ("draws" not in differences(expected, outcome(stack, job_id)))
        stack.postgres.execute(repair)
    return missed


def run(stack, seed: int, fault_count: int, job_count: int, kinds: dict = FAULTS) -> Tally:
    """Every kind of fault comes at least once. Jobs are submitted evenly among them, or sooner if workers are idle."""
    generator, tally = random.Random(seed), Tally()
    specs = [KINDS[k % len(KINDS)] | {"seed": generator.randrange(2**31)} for k in range(job_count)]
    faults = [*kinds, *generator.choices(list(kinds), list(kinds.values()), k=fault_count)][:fault_count]
    generator.shuffle(faults)
    calm = [stack.api.submit(spec) for spec in specs]
    expected = [outcome(stack, job_id) for job_id in calm]
    tally.problems += [f"undisturbed: {each['status']}" for each in expected if each["status"][0] != "succeeded"]
    for job_id in calm:
        stack.api.delete(f"/v1/jobs/{job_id}").raise_for_status()

    job_ids = []

    def has_work():
        return stack.postgres.execute("SELECT 1 FROM tasks LIMIT 1")

    def is_under_way():
        if not has_work() and len(job_ids) < job_count:
            job_ids.append(stack.api.submit(specs[len(job_ids)]))
        return busy_children(stack) or not has_work()

    for number, fault in enumerate(faults, 1):
        job_ids += [stack.api.submit(spec) for spec in specs[len(job_ids) : number * job_count // fault_count]]
        time.sleep(generator.uniform(0, 0.1))
        eventually(is_under_way)
        tally.faults[fault.__name__] += 1
        tally.in_mid_task[fault.__name__] += bool(busy_children(stack))
        fault(stack)

    for number, (job_id, wanted) in enumerate(zip(job_ids, expected, strict=True)):
        found = outcome(stack, job_id)
        tally.values += sum(map(len, found["draws"].values())) // 8
        if wrong := differences(wanted, found):
            tally.problems.append(f"job {number} differs in {wrong}: {found['status']}")
    stored = [row[0] for row in stack.postgres.execute("SELECT id FROM jobs WHERE status <> 'deleted'")]
    if sorted(stored) != sorted(job_ids) or has_work():
        tally.problems.append("the stored jobs are not those accepted, or tasks are left over")
    tally.problems += [f"the control missed {name}" for name in control(stack, job_ids[0], expected[0])]
    return tally


def slow_to_stop(stack) -> list[str]:
    """Stop the services while every worker is in a long call, and name those that outlast their grace."""
    stack.api.submit(STUCK | {"chains": 4})
    eventually(lambda: len(held_tasks(stack)) == 4)
    took = stack.stop_in_order()
    print("Seconds to stop:", ", ".join(f"{name} {seconds:.1f} of {grace}" for name, (seconds, grace) in took.items()))
    return [f"{name} was slow to stop" for name, (seconds, grace) in took.items() if seconds > grace]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=50)
    parser.add_argument("--logs", type=Path, help="A folder in which to keep the processes' logs.")
    parser.add_argument("--hosts", action="store_true", help="Run the compose file's services in namespaces, as root.")
    options, began = parser.parse_args(), time.perf_counter()
    if options.hosts:
        leave_the_machines_network()
    start, kinds = (hosted_stack, FAULTS | NETWORK_FAULTS) if options.hosts else (own_stack, FAULTS)
    if options.logs:
        options.logs.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, start(options.logs or Path(folder), **SETTINGS) as stack:
        tally = run(stack, options.seed, options.faults, options.jobs, kinds)
        if options.hosts:
            tally.problems += slow_to_stop(stack)
    print(f"{'fault':26} times  with a task under way")
    for name, count in sorted(tally.faults.items()):
        print(f"{name:26} {count:5}  {tally.in_mid_task[name]:5}")
    print(f"{'all':26} {tally.faults.total():5}  {tally.in_mid_task.total():5}")
    print(f"{tally.values:,} values of {options.jobs} jobs compared, in {time.perf_counter() - began:.0f} s")
    print("\n".join(tally.problems) or "Nothing lost, repeated or changed. The control saw all three kinds of damage.")
    sys.exit(bool(tally.problems))


if __name__ == "__main__":
    main()
