"""What the routes share."""

import threading
from collections import Counter
from collections.abc import Callable
from functools import lru_cache, partial

from mixwell.service.builder import Builder
from mixwell.service.dispatcher import Dispatcher
from mixwell.service.heavy import HeavyError
from mixwell.service.judge import Judge
from mixwell.service.listed_jobs import ListedJobs
from mixwell.service.metrics import Metrics
from mixwell.service.policy import Policy
from mixwell.service.result_cache import ResultCache
from mixwell.store import queries
from mixwell.store.database import Database
from mixwell.store.experiments import load_definition

CACHED_DEFINITIONS = 16


class Context:
    """With a dispatcher it is an API process's, and passes heavy work on. Without one it does all the work itself."""

    def __init__(
        self,
        database: Database,
        offer_work: Callable[[], None],
        max_body_bytes: int,
        policy: Policy | None = None,
        dispatcher: Dispatcher | None = None,
    ) -> None:
        self.database = database
        self.offer_work = offer_work
        self.max_body_bytes = max_body_bytes
        self.policy = policy  # None when there is no sign-in
        self.default_quotas = policy.quotas if policy else None
        self.dispatcher = dispatcher
        self.results = ResultCache()
        self.listed_jobs = ListedJobs(database)
        self.judge = Judge(database, dispatcher)
        self.builder = Builder()
        self.metrics = Metrics(database)
        # This may outlive a deleted job, so a route asks the database about the job first.
        self.definition = lru_cache(CACHED_DEFINITIONS)(partial(load_definition, database))
        self.waits = Counter[str | None]()  # each user's requests that are waiting for a job
        self.closing = threading.Event()

    def require_sandbox(self, results_of: str | None = None) -> None:
        """Call before heavy work, and before changing anything. Name the job if the answer is only of its results."""
        if self.dispatcher is not None:
            raise HeavyError(queries.job_revision(self.database, results_of) if results_of else None)
