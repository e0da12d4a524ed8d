"""The commands on a server's jobs."""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from mixwell import Client, Job
from mixwell.service.cli.following import export_job, finish, follow, show_job
from mixwell.service.cli.options import AsJson, Check, Overwrite, Token
from mixwell.service.cli.tables import show_lines
from mixwell.service.cli.terminal import plain_console
from mixwell.service.client.client import DEFAULT_URL

JobId = Annotated[str, typer.Argument(metavar="ID", help="The job's id.")]
Arm = Annotated[str, typer.Option(metavar="NAME", help="An arm's name, or its index from 0.")]
Server = Annotated[str | None, typer.Option(envvar="MIXWELL_SERVER", metavar="URL", help=f"Default: {DEFAULT_URL}.")]


def _several(text: str) -> Any:
    return typer.Option(metavar="NAME", help=f"{text} May be repeated.")


def jobs(
    words: Annotated[list[str] | None, typer.Argument(metavar="[WORD]...", help="In the name or a tag.")] = None,
    status: Annotated[list[str] | None, _several("Such as running or failed.")] = None,
    verdict: Annotated[list[str] | None, _several("pass, fail or inconclusive.")] = None,
    tag: Annotated[list[str] | None, _several("A tag that it must have.")] = None,
    owner: Annotated[str | None, typer.Option(metavar="NAME", help="The user who submitted it.")] = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="List at most this many.")] = 20,
    server: Server = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """List a server's jobs, newest first."""
    filters = {"q": " ".join(words) if words else None, "status": status, "verdict": verdict, "tag": tag}
    with Client(server, token) as client:
        found = list(client.jobs(**filters, owner=owner, limit=limit + 1))
    if as_json:
        print(json.dumps({"jobs": [job.document for job in found[:limit]]}))
    elif found:
        show_lines(["id", "created", "owner", "status", "verdict", "name"], map(_row, found[:limit]))
    if len(found) > limit or not (found or as_json):
        plain_console(stderr=True).out("There are more. Raise --limit to see them." if found else "No jobs were found.")


def show(job_id: JobId, arm: Arm = "0", server: Server = None, token: Token = None, as_json: AsJson = False) -> None:
    """Print a job's results so far, and its link."""
    with Client(server, token) as client:
        show_job(client.job(job_id), as_json=as_json, arm=arm)


def watch(
    job_id: JobId, check: Check = False, server: Server = None, token: Token = None, as_json: AsJson = False
) -> None:
    """Follow a job to its end, and print the result. Ctrl-C leaves it running."""
    with Client(server, token) as client:
        job = client.job(job_id)
        follow(job, as_json=as_json)
        finish(job, show_job(job, as_json=as_json), check=check)


def cancel(job_id: JobId, server: Server = None, token: Token = None, as_json: AsJson = False) -> None:
    """Stop a job, and keep its draws so far."""
    with Client(server, token) as client:
        job = client.job(job_id).cancel()
    print(json.dumps({"job": job.document}) if as_json else f"Cancelled job {job.id}.")


def extend(
    job_id: JobId,
    draws: Annotated[int, typer.Option(min=1, metavar="N", help="How many more each chain keeps.")],
    server: Server = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Ask for more draws. `mixwell watch` then follows the job."""
    with Client(server, token) as client:
        job = client.job(job_id).extend(draws)
    outcome = f"Job {job.id} is {job.status}, with {job.document['arms'][0]['target_draws']:,} draws a chain to reach."
    print(json.dumps({"job": job.document}) if as_json else outcome)


def export(
    job_id: JobId,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Ending in .csv, .nc, .zip (CODA), .parquet, .html, .txt (methods) or .archive.zip."
        ),
    ],
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="csv, netcdf, coda, parquet, html, methods or archive. Default: by the ending."
        ),
    ] = None,
    var: Annotated[list[str] | None, _several("An array or an element. Default: all.")] = None,
    arm: Arm = "0",
    burn_in: Annotated[int, typer.Option(metavar="N", help="Draws to leave out of each chain.")] = 0,
    thin: Annotated[int, typer.Option(metavar="N", help="Then keep one draw in so many.")] = 1,
    log_likelihood: Annotated[
        bool, typer.Option("--log-likelihood", help="For netcdf: add each observation's, at each draw.")
    ] = False,
    labels: Annotated[bool, typer.Option("--labels", help="For csv: put the data's labels in the headings.")] = False,
    overwrite: Overwrite = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Write a job's draws, report, methods paragraph or archive to a file."""
    choice = {"var": var or None, "arm": arm, "burn_in": burn_in, "thin": thin, "log_likelihood": log_likelihood}
    with Client(server, token) as client:
        export_job(client.job(job_id), file, format=format, overwrite=overwrite, labels=labels, **choice)


def _row(job: Job) -> list[str]:
    document = job.document
    created = f"{datetime.fromisoformat(document['created_at']).astimezone():%Y-%m-%d %H:%M}"
    status = job.status + f" {int(100 * document['progress'])}%" * (job.status in ("running", "paused"))
    return [job.id, created, document["owner"] or "-", status, document["verdict"] or "-", job.name or ""]
