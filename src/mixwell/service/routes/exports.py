"""A job's draws as a file."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from typing import IO, Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.writers.binary import write_binary
from mixwell.sampler.formats.writers.coda import write_coda
from mixwell.sampler.formats.writers.csv_draws import write_csv
from mixwell.sampler.formats.writers.export import Export, UnwritableError
from mixwell.sampler.formats.writers.netcdf import write_netcdf
from mixwell.sampler.formats.writers.parquet import write_parquet
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.methods import draws_from
from mixwell.service.downloads import attachment
from mixwell.service.problems import documented
from mixwell.service.routes.analysis import Names
from mixwell.service.routes.inputs import Shared
from mixwell.service.routes.views import ArmView, View
from mixwell.store import queries
from mixwell.store.database import Database
from mixwell.store.errors import JobStateError
from mixwell.store.records import Status

MAX_NETCDF_BYTES = 20 * 10**9
_PIECE_BYTES = 2**20

Format = Literal["csv", "netcdf", "coda", "parquet", "binary"]
_FILES: dict[Format, tuple[str, str]] = {
    "csv": ("csv", "text/csv"),
    "netcdf": ("nc", "application/x-netcdf"),
    "coda": ("zip", "application/zip"),
    "parquet": ("parquet", "application/vnd.apache.parquet"),
    "binary": ("bin", "application/octet-stream"),
}
_ANSWER = {"description": "The file.", "content": {media_type: {} for _, media_type in _FILES.values()}}

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"], responses=documented(404, 409, 422))


def _cleanup() -> Iterator[ExitStack]:
    """It unwinds once the answer is sent, has failed, or has lost its client."""
    with ExitStack() as stack:
        yield stack


@router.get("/draws", response_class=StreamingResponse, responses={200: _ANSWER})
async def get_draws(
    request: Request,
    context: Shared,
    view: View,
    cleanup: Annotated[ExitStack, Depends(_cleanup)],
    format: Annotated[Format, Query(description="The kind of file.")] = "csv",
    var: Names = None,
    log_likelihood: Annotated[bool, Query(description="For netcdf: add each observation's, at each draw.")] = False,
    labels: Annotated[bool, Query(description="For csv: put labels in headings, as in `a[3] (Oslo)`.")] = False,
) -> Response:
    """Every draw, streamed: as a table (`csv`, `parquet`), for ArviZ (`netcdf`) or R (`coda`), or bare (`binary`)."""
    if log_likelihood and format != "netcdf":
        raise SpecError("Only the format netcdf has a place for it.", "log_likelihood")
    export = await run_in_threadpool(_export, context.database, view, var)
    extension, media_type = _FILES[format]
    arm = view.result.arm.name if len(view.job.definition.arms) > 1 else ""
    headers = attachment(export.labels.get("name"), view.job.job_id, extension, arm)
    try:
        if format == "netcdf":
            # HDF5 needs to seek. This file has no name, so it goes even if the process is killed.
            file = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            room = min(MAX_NETCDF_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 2)
            run = partial(context.builder.run, subject="Running the model")
            spec = await run_in_threadpool(_own_spec, view)
            steps = write_netcdf(export, spec, file, run, max_bytes=room, log_likelihood=log_likelihood)
            cleanup.enter_context(closing(steps))
            is_done = False
            while not is_done:
                if await request.is_disconnected():
                    raise HTTPException(400, "The client has gone.")
                is_done = await run_in_threadpool(next, steps, True) is True
            headers["Content-Length"] = str(file.seek(0, os.SEEK_END))
            pieces = _read(file)
        else:
            pieces = await run_in_threadpool(_streamed, export, format, labels)
    except UnwritableError as error:
        raise JobStateError(str(error)) from None
    return StreamingResponse(pieces, media_type=media_type, headers=headers)


def _export(database: Database, view: ArmView, var: Names) -> Export:
    job, arm = view.job, view.result.arm
    outline = queries.job_state(database, job.job_id).outline  # The whole spec would bring the data.
    name = outline.get("name")
    return Export(
        view.result,
        view.draws.warmup,
        view.draws.thin,
        var,
        labels={"job": job.job_id} | ({"name": name} if name else {}),
        is_unfinished=job.snapshot.status is not Status.SUCCEEDED,
        target=draws_from(arm.regime, arm.method, outline),
    )


def _own_spec(view: ArmView) -> Spec | None:
    return view.job.definition.spec and view.job.definition.spec.changed(view.result.arm.changes)


def _streamed(export: Export, format: Format, labels: bool) -> Iterator[bytes]:
    if format == "csv":
        shown = export.element_labels if labels else None
        return write_csv(export.draws, warmup=export.warmup, thin=export.thin, labels=shown)
    return {"coda": write_coda, "parquet": write_parquet, "binary": write_binary}[format](export)


def _read(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(partial(file.read, _PIECE_BYTES), b"")
