"""Store draws from another program as a finished job."""

import hashlib
from functools import partial

from fastapi import APIRouter, Response

from mixwell.sampler.formats.imports import read_contents
from mixwell.sampler.formats.sources import Source
from mixwell.service.documents import Job
from mixwell.service.problems import documented
from mixwell.service.routes.access import SignedIn
from mixwell.service.routes.inputs import IdempotencyKey, Shared
from mixwell.service.routes.jobs import new_job
from mixwell.service.routes.slots import SandboxSlot
from mixwell.service.routes.uploads import FILE_SCHEMA, Uploads, documented_upload
from mixwell.service.submission import create_once
from mixwell.store.experiments import save_import
from mixwell.store.records import Filing

MAX_IMPORTED_VALUES = 25_000_000  # held in memory, and stored in one transaction

router = APIRouter(prefix="/v1/imports", tags=["jobs"], responses=documented(400, 413, 415, 422))


@router.post(
    "",
    status_code=201,
    response_model=Job,
    openapi_extra=documented_upload("files", {"type": "array", "items": FILE_SCHEMA}),
)
def import_draws(
    context: Shared, caller: SignedIn, sources: Uploads, _: SandboxSlot, key: IdempotencyKey = None
) -> Response:
    """Read one run's CmdStan CSV, CODA, .rds, NetCDF or plain CSV files. The result routes then answer for it."""

    def create(filing: Filing) -> str:
        read = partial(read_contents, [(source.name, source.file.read()) for source in sources], MAX_IMPORTED_VALUES)
        return save_import(context.database, context.builder.run(read, "Reading the files"), filing)

    content = key and ["import", *((source.name, _digest(source)) for source in sources)]
    return new_job(context, create_once(context, caller, key, content, create), 201)


def _digest(source: Source) -> str:
    digest = hashlib.sha256()
    while piece := source.file.read(2**20):
        digest.update(piece)
    source.file.seek(0)
    return digest.hexdigest()
