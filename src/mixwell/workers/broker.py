"""The shared stack's queue. A message is only a hint to claim a task: it names none, and may be lost."""

import logging
import os
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from mixwell.store import leases
from mixwell.store.database import Database
from mixwell.store.errors import DatabaseUnavailableError
from mixwell.workers.settings import WorkerSettings

logger = logging.getLogger(__name__)

QUEUE = "hints"
TASK = "mixwell.run_next"
MAX_HINTS = 64  # each worker tops the queue up again after its task


def verified(url: str) -> str:
    """Kombu would take any certificate. This checks it and its host name, unless the URL says otherwise."""
    parts = urlsplit(url)
    if parts.scheme != "rediss":
        return url
    given = dict(parse_qsl(parts.query))
    checks = {} if given.get("ssl_cert_reqs", "").lower().endswith("none") else {"ssl_check_hostname": "true"}
    return parts._replace(query=urlencode({"ssl_cert_reqs": "required"} | checks | given)).geturl()


def create_celery(settings: WorkerSettings) -> Celery:
    assert settings.broker_url is not None
    # These are some other program's, and Celery would let them win over every setting below.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    app = Celery("mixwell", set_as_current=False)
    app.conf.update(
        broker_url=verified(settings.broker_url),
        broker_transport_options={
            "global_keyprefix": settings.broker_prefix,
            # Lost hints are replaced anyway, and an acknowledgement that fails would use up a prefetch slot for good.
            "ack_emulation": False,
            "socket_connect_timeout": 2,
            "socket_timeout": 10,
            "socket_keepalive": True,
            "max_retries": 0,  # for senders; a consumer reconnects for ever
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        task_default_queue=QUEUE,
        task_serializer="json",
        accept_content=["json"],
        task_ignore_result=True,
        task_acks_late=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,  # cancelling is a change in the database, never a revoke
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_hijack_root_logger=False,
    )
    return app


class Broker:
    def __init__(self, database: Database, app: Celery) -> None:
        self._database = database
        self._app = app

    def offer_work(self) -> None:
        """Top the queue up to one hint for each unclaimed task, which also replaces lost hints.

        An outage is only logged: the tasks are safe in the database, and the sweeper offers them again.
        """
        try:
            # Tasks are counted before hints, so that a race can add a spare hint but never leave one out.
            if waiting := leases.count_unclaimed(self._database, MAX_HINTS):
                self._top_up(waiting)
        except (DatabaseUnavailableError, KombuError, RedisError, OSError) as error:
            logger.warning("Could not offer work to the broker: %s", error)

    def _top_up(self, wanted: int) -> None:
        with self._app.producer_or_acquire() as producer:
            queued = self._app.amqp.queues[QUEUE](producer.channel).queue_declare().message_count
            for _ in range(wanted - queued):
                self._app.send_task(TASK, producer=producer, ignore_result=True)
