"""Prometheus metrics. Their labels come from fixed sets, so they name no user, job or dataset."""

import time
from collections import Counter
from collections.abc import Iterator
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mixwell.store import roster
from mixwell.store.database import Database
from mixwell.store.errors import DatabaseUnavailableError

BUCKETS = (0.01, 0.05, 0.2, 1, 5, 30)


class Metrics:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self.requests = Histogram(
            "mixwell_request_seconds",
            "Time until this server began its answer.",
            ["method", "route", "status"],
            buckets=BUCKETS,
            registry=self._registry,
        )

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        """Read from the database, so that every server gives the same figures and workers need no port."""
        try:
            load, workers = roster.workload(self._database), roster.list_workers(self._database)
        except DatabaseUnavailableError:
            load = None
        yield GaugeMetricFamily("mixwell_database_up", "Whether the database answers.", load is not None)
        if load is None:
            return
        processes = Counter(dict.fromkeys(("active", "draining", "silent"), 0))
        for worker in workers:
            processes[worker.state] += worker.processes
        tasks = {"waiting": load.waiting_tasks, "held": load.held_tasks}
        yield _by("status", "mixwell_jobs", "Stored jobs.", {str(key): count for key, count in load.jobs.items()})
        yield _by("state", "mixwell_tasks", "Time slices of chains, and checks of `until`.", tasks)
        yield _by("state", "mixwell_worker_processes", "Processes that run tasks.", processes)
        for name, about, value in (
            ("tasks_retried", "Tasks whose last attempt was lost.", load.retried_tasks),
            ("longest_task_seconds", "How long the oldest held task has run.", load.longest_task_seconds),
            ("jobs_without_worker", "Active jobs whose format no active worker has.", load.jobs_without_worker),
        ):
            yield GaugeMetricFamily(f"mixwell_{name}", about, value)


def _by(label: str, name: str, about: str, values: dict[str, int]) -> Metric:
    family = GaugeMetricFamily(name, about, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class TimedRequests:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._histogram = app, metrics.requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, answered = time.perf_counter(), False

        def observe(status: int) -> None:
            method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
            route = getattr(scope.get("route"), "path", "other")  # the template, not the path
            self._histogram.labels(method, route, status).observe(time.perf_counter() - began)

        async def timed(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                observe(message["status"])
            await send(message)

        try:
            await self._app(scope, receive, timed)
        except Exception:
            if not answered:
                observe(500)  # which an outer layer sends
            raise
