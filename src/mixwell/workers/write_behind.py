"""Commit a chain's segments from a thread, while the chain goes on."""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor

from mixwell.store import outcomes
from mixwell.store.database import Database
from mixwell.store.records import Lease, Segment

MAX_WAITING = 4  # rides out a slow commit, and bounds memory when the database cannot keep up


def commit_time_slice(database: Database, lease: Lease, segments: Iterable[tuple[Segment, bool]]) -> bool:
    """Each segment comes with whether it is the last, which ends the task. False if one is refused."""
    waiting: deque[Future[bool]] = deque()
    writer = ThreadPoolExecutor(1)
    try:
        for segment, is_last in segments:
            while waiting and (is_last or waiting[0].done() or len(waiting) >= MAX_WAITING):
                if not waiting.popleft().result():
                    return False
            if is_last:
                return outcomes.commit_segment(database, lease, segment)
            waiting.append(writer.submit(outcomes.commit_progress, database, lease, segment))
        return False
    finally:
        writer.shutdown(cancel_futures=True)
