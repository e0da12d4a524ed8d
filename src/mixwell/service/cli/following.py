"""What `run` and the commands on a job have in common: follow it, show it, export it, and exit by how it went."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import typer

from mixwell import Job, JobFailedError
from mixwell.sampler.errors import MixwellError, SpecError
from mixwell.service.cli.options import NOT_PASSED
from mixwell.service.cli.results import show_result
from mixwell.service.cli.terminal import plain_console
from mixwell.service.client.terminal import printable
from mixwell.service.client.wording import why_stopped


def wait_for_success(job: Job, *, as_json: bool) -> None:
    job.wait(progress=plain_console(stderr=True).is_terminal or not as_json)


def follow(job: Job, *, as_json: bool) -> None:
    """A job that does not succeed has results too, and `finish` reports it after them."""
    with suppress(JobFailedError):
        wait_for_success(job, as_json=as_json)


def show_job(job: Job, *, as_json: bool, with_link: bool = True, arm: str = "0") -> str:
    """Returns the verdict."""
    with plain_console(stderr=True).status("Computing the diagnostics."):
        summary, report = job.summary(arm), job.report()
    if as_json:
        print(json.dumps({"job": job.document | {"spec": job.spec()}, "summary": summary, "report": report}))
    else:
        show_result(plain_console(), job.document, summary, report, arm=arm, link=job.url if with_link else None)
    return str(report["verdict"])


def finish(job: Job, verdict: str, *, check: bool) -> None:
    if job.status != "succeeded":
        raise MixwellError(why_stopped(job.document))
    if check and verdict != "pass":
        raise typer.Exit(NOT_PASSED)


def export_job(job: Job, path: Path, **options: Any) -> None:
    messages = plain_console(stderr=True)
    with writing(path), messages.status("Exporting."):
        job.export(path, **options)
    messages.out(printable(f"Wrote {path}."))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        raise SpecError(f"{path} exists. Name another file, or give --overwrite.") from None
    except OSError as error:
        raise MixwellError(f"Cannot write {path}: {error.strerror}.") from None
