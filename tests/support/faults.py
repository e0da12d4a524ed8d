"""Faults to inflict on an `own_stack`. Each returns once the stack is whole again."""

import signal
import time
from contextlib import contextmanager, suppress

import psutil

from mixwell.store.database import DEAD_PEER
from mixwell.workers.broker import QUEUE, TASK, create_celery
from mixwell.workers.settings import WorkerSettings
from tests.support.api import problem
from tests.support.processes import eventually


def held_tasks(stack):
    """The token, and the pid of its holder."""
    rows = stack.postgres.execute("SELECT token, worker FROM tasks WHERE token IS NOT NULL AND lease_until > "
                                  "date_part('epoch', now())")  # fmt: skip
    return {token: int(worker.split("/")[-2]) for token, worker in rows}


def busy_children(stack):
    holders = held_tasks(stack).values()
    return [child for child in stack.worker_processes() if child.pid in holders]


def signal_all(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def kill_child(stack):
    signal_all((busy_children(stack) or stack.worker_processes())[:1], signal.SIGKILL)


def kill_worker(stack):
    stack.worker.process.kill()
    stack.worker.wait()
    stack.start_worker()
    stack.worker.until(lambda: "Taking work" in stack.worker.output)


def kill_api(stack):
    stack.server.process.kill()
    stack.server.wait()
    stack.start_server()


@contextmanager
def frozen(processes):
    signal_all(processes, signal.SIGSTOP)
    try:
        yield
    finally:
        signal_all(processes, signal.SIGCONT)


def _freeze_past_lease(stack, processes):
    with frozen(processes):
        pids = "|".join(str(process.pid) for process in processes)
        time.sleep(stack.settings["lease_seconds"])
        deadline = time.monotonic() + 10  # one that froze in mid-statement keeps its job locked until it thaws
        theirs = f"SELECT 1 FROM tasks WHERE worker ~ '/({pids})/$'"
        eventually(lambda: not stack.postgres.execute(theirs) or time.monotonic() > deadline)


def freeze_child(stack):
    _freeze_past_lease(stack, (busy_children(stack) or stack.worker_processes())[:1])


def freeze_worker(stack):
    _freeze_past_lease(stack, [stack.worker.process, *stack.worker_processes()])


def duplicate_messages(stack):
    """Messages are all alike, so more of them are duplicates."""
    with create_celery(WorkerSettings(broker_url=stack.redis.url)) as app:
        for _ in range(50):
            app.send_task(TASK, ignore_result=True)


def drop_messages(stack):
    with stack.redis.client() as client:
        for _ in range(50):
            client.delete(f"mixwell:{QUEUE}")
            time.sleep(0.005)


def flush_redis(stack):
    with stack.redis.client() as client:
        client.flushall()


def restart_redis(stack):
    stack.redis.stop()
    stack.redis.start()


def _restart_postgres(stack, how):
    stack.postgres.stop(how)
    try:
        for answer in (stack.api.get("/v1/jobs"), stack.api.get("/readyz")):
            problem(answer, 503)
            assert int(answer.headers["Retry-After"]) > 0
    finally:
        stack.postgres.start()


def restart_postgres(stack):
    _restart_postgres(stack, signal.SIGINT)


def crash_postgres(stack):
    _restart_postgres(stack, signal.SIGQUIT)


def fill_disk(stack):
    """Until a write has failed, if there is anything to write."""
    before = stack.worker.output.count("No space left")
    with stack.postgres.disk_full():
        idle = "SELECT 1 WHERE NOT EXISTS (SELECT FROM tasks)"
        eventually(lambda: stack.worker.output.count("No space left") > before or stack.postgres.execute(idle))


def _cut_off(stack, *others, seconds=0):
    """Until the worker's tasks have been taken back, and for at least so long."""
    theirs = "SELECT 1 FROM tasks WHERE worker LIKE 'worker:%'"
    with stack.network.partition("worker", *others):
        time.sleep(max(seconds, stack.settings["lease_seconds"]))
        eventually(lambda: not stack.postgres.execute(theirs))


def part_worker_from_postgres(stack):
    _cut_off(stack, "postgres")


def part_worker_for_long(stack):
    """So long that both ends give up their connections."""
    _cut_off(stack, "postgres", "redis", seconds=DEAD_PEER["tcp_user_timeout"] / 1000 + 5)


def part_all_from_redis(stack):
    with stack.network.partition("redis", "worker", "worker2", "api"):
        stack.api.get("/v1/jobs").raise_for_status()
        time.sleep(3)


def part_api_from_postgres(stack):
    with stack.network.partition("api", "postgres"):
        problem(stack.api.get("/v1/jobs"), 503)


def slow_worker_link(stack):
    with stack.network.slow_link("worker", kilobits=200):
        time.sleep(4)


def slow_postgres_link(stack):
    with stack.network.slow_link("postgres", kilobits=1000):
        time.sleep(4)


# With their weights. Those that take seconds to mend are rarer.
FAULTS = {
    kill_child: 4,
    kill_worker: 1,
    kill_api: 1,
    freeze_child: 1,
    freeze_worker: 1,
    duplicate_messages: 2,
    drop_messages: 2,
    flush_redis: 2,
    restart_redis: 1,
    restart_postgres: 1,
    crash_postgres: 1,
    fill_disk: 2,
}
# For a `hosted_stack`.
NETWORK_FAULTS = {
    part_worker_from_postgres: 4,
    part_worker_for_long: 0.5,
    part_all_from_redis: 2,
    part_api_from_postgres: 0.5,
    slow_worker_link: 2,
    slow_postgres_link: 2,
}
