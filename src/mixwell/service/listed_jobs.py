"""Pages of the list of jobs. Most jobs have ended, so each one's entry is written once."""

import json
import threading
from collections.abc import Sequence

from cachetools import LRUCache

from mixwell.service.documents import ListedJob
from mixwell.store import queries
from mixwell.store.database import Database
from mixwell.store.records import JobVersion

CACHE_BYTES = 32 * 2**20


class ListedJobs:
    """An entry is used only while its version is the database's, so servers need not tell each other of changes."""

    def __init__(self, database: Database) -> None:
        self._database, self._lock = database, threading.Lock()
        self._entries = LRUCache[str, tuple[JobVersion, bytes]](CACHE_BYTES, lambda entry: len(entry[1]))

    def page(self, versions: Sequence[JobVersion], next_cursor: str | None) -> bytes:
        """A `JobList`, as JSON."""
        entries = {version.id: self._known(version) for version in versions}
        if missing := [job_id for job_id, entry in entries.items() if entry is None]:
            for state in queries.job_states(self._database, missing):
                entries[state.id] = entry = ListedJob.of(state).model_dump_json().encode()
                if len(entry) <= CACHE_BYTES:
                    with self._lock:
                        self._entries[state.id] = state.version, entry
        jobs = b",".join(filter(None, entries.values()))  # one may have been deleted meanwhile
        return b'{"jobs":[%s],"next_cursor":%s}' % (jobs, json.dumps(next_cursor).encode())

    def _known(self, version: JobVersion) -> bytes | None:
        with self._lock:
            found = self._entries.get(version.id)
        return found[1] if found and found[0] == version else None
