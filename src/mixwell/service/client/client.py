"""The way in: submit jobs, and find them again."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Self
from uuid import uuid4

from mixwell.service.client.errors import JobFailedError, NotFoundError
from mixwell.service.client.job import Job, post_spec
from mixwell.service.client.specs import given_spec, named_content, note_codes, upload
from mixwell.service.client.terminal import note
from mixwell.service.client.transport import Document, Transport

DEFAULT_URL = "http://127.0.0.1:8000"
PAGE = 200


class Client:
    """A Mixwell server.

    `url` defaults to MIXWELL_SERVER, or else http://127.0.0.1:8000, and `token` to MIXWELL_TOKEN.
    A request that meets a passing fault is sent again, where that is safe, up to `retries` times.
    """

    def __init__(self, url: str | None = None, token: str | None = None, *, retries: int = 7) -> None:
        token = os.environ.get("MIXWELL_TOKEN", "") if token is None else token
        self._transport = Transport(url or os.environ.get("MIXWELL_SERVER") or DEFAULT_URL, token.strip(), retries)

    def __repr__(self) -> str:
        return f"Client({self._transport.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Drop the connections. Jobs go on, and their handles still work."""
        self._transport.close()

    def submit(
        self,
        spec: Mapping[str, Any] | str | os.PathLike[str] | None = None,
        /,
        *,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Job:
        """Start a job. `spec` is a mapping, model text, a file or `example:NAME`; `fields` add to it or replace.

        `data` and `inits` may hold arrays, series and data frames, in which NaN and masked values are missing.
        """
        return post_spec(self._transport, "/v1/jobs", given_spec(spec, fields), idempotency_key)

    def job(self, job_id: str) -> Job:
        """The job with this id."""
        if not re.fullmatch(r"[0-9A-Za-z_-]+", job_id):  # anything else could name another route
            raise NotFoundError(f"There is no job {job_id[:100]!r}.")
        return Job(self._transport, self._transport.get(f"/v1/jobs/{job_id}", brief=True))

    def jobs(self, **filters: Any) -> Iterator[Job]:
        """The jobs that meet the filters of `GET /v1/jobs`, newest first: all of them, or up to `limit`."""
        if filters:
            self._transport.check_query("/v1/", "jobs", filters)
        return self._pages(filters)

    def compare(self, jobs: Iterable[Job | str], by: str = "evidence") -> Document:
        """Rank models of the same data by `evidence` or, for jobs of the method `loo`, by `loo` or `waic`."""
        return self._transport.get("/v1/comparison", job=[x.id if isinstance(x, Job) else x for x in jobs], by=by)

    def compare_models(self, jobs: Iterable[Job | str], *, unit: str | None = None, refit: bool = False) -> Document:
        """The table of `POST /v1/comparison` for fits to the same data. It waits for the jobs that score them."""
        body = {"jobs": [x.id if isinstance(x, Job) else x for x in jobs], "unit": unit, "refit": refit}
        while (table := self._transport.post("/v1/comparison", body))["waiting_for"]:
            for job_id in table["waiting_for"]:
                with suppress(JobFailedError):  # the table says why
                    self.job(job_id).wait(progress=False)
        return table

    def upload(self, path: str | os.PathLike[str]) -> Document:
        """Store a data file as a dataset, whose `id` or `name` a spec's `datasets` can list."""
        dataset = upload(self._transport, path)
        note_codes({name: each["levels"] for name, each in dataset["variables"].items()})
        return dataset

    def import_draws(self, path: str | os.PathLike[str], /, *more: str | os.PathLike[str]) -> Job:
        """Store one run of another sampler as a finished job: its CmdStan CSV, CODA, NetCDF or plain CSV files."""
        document = self._transport.upload("/v1/imports", "files", map(named_content, (path, *more)), key=uuid4().hex)
        for remark in document["imported"]["notes"]:
            note(remark)
        return Job(self._transport, document)

    def me(self) -> Document:
        """The caller's name, role and quotas."""
        return self._transport.get("/v1/me")

    def _pages(self, filters: Document) -> Iterator[Job]:
        left = filters.pop("limit", None)
        while left is None or left > 0:
            page = self._transport.get("/v1/jobs", limit=min(left or PAGE, PAGE), **filters)
            yield from (Job(self._transport, document) for document in page["jobs"])
            if page["next_cursor"] is None:
                return
            filters["cursor"], left = page["next_cursor"], left and left - len(page["jobs"])
