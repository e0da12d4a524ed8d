"""Which jobs a list shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, select

from mixwell.sampler.records.findings import Verdict
from mixwell.store.access import LOCAL, Caller
from mixwell.store.records import Status, Visibility
from mixwell.store.tables import VERDICT, job_tags, jobs
from mixwell.store.titles import FOLDED_TITLE


@dataclass(frozen=True)
class JobFilter:
    """A job must meet every part that is given."""

    caller: Caller = LOCAL
    statuses: Sequence[Status] = ()
    verdicts: Sequence[Verdict] = ()
    tags: Sequence[str] = ()
    words: Sequence[str] = ()
    owner: str | None = None
    visibility: Visibility | None = None
    method: str | None = None
    study: str | None = None
    created_after: float | None = None
    created_before: float | None = None

    def conditions(self) -> Iterator[ColumnElement[bool]]:
        yield self.caller.sees(jobs)
        if self.statuses:
            yield jobs.c.status.in_(self.statuses)
        if self.verdicts:
            yield VERDICT.in_(self.verdicts)
        for tag in self.tags:
            yield _tagged(job_tags.c.tag == tag)
        for word in self.words:
            in_name = FOLDED_TITLE.contains(word.casefold(), autoescape=True)
            yield in_name | _tagged(job_tags.c.tag.contains(word.lower(), autoescape=True)) | (jobs.c.id == word)
        for name in ("owner", "visibility", "method", "study"):
            if (value := getattr(self, name)) is not None:
                yield jobs.c[name] == value
        if self.created_after is not None:
            yield jobs.c.created_at >= self.created_after
        if self.created_before is not None:
            yield jobs.c.created_at < self.created_before


def _tagged(condition: ColumnElement[bool]) -> ColumnElement[bool]:
    return jobs.c.id.in_(select(job_tags.c.job_id).where(condition))
