"""The files of a multipart request."""

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.sources import Source, quoted
from mixwell.sampler.limits import MAX_CHAINS
from mixwell.service.bodies import body_pieces
from mixwell.service.routes.inputs import Shared

MAX_FILES = 2 * MAX_CHAINS  # a CODA chain may come with its own index
MULTIPART = "multipart/form-data"
FILE_SCHEMA = {"type": "string", "format": "binary"}


class _WholeBodyParser(MultiPartParser):
    """Starlette's own takes a body that stops within its last file."""

    is_whole = False

    def on_end(self) -> None:
        self.is_whole = True


async def _uploads(request: Request, context: Shared) -> AsyncIterator[list[Source]]:
    """Parsed here and not by FastAPI, which would spool a body of any size first."""
    if not request.headers.get("content-type", "").lower().startswith(MULTIPART):
        raise HTTPException(415, f"Send the files as {MULTIPART}, as with curl -F files=@FILE.")
    context.require_sandbox()
    parser = _WholeBodyParser(request.headers, body_pieces(request, context.max_body_bytes), max_files=MAX_FILES)
    try:
        form = await parser.parse()
    except MultiPartException as error:
        raise SpecError(error.message, "files") from None
    try:
        if not parser.is_whole:
            raise HTTPException(400, "The body ended early.")
        sources: list[Source] = []
        for name, part in form.multi_items():
            if not isinstance(part, UploadFile):
                raise SpecError(f"The part {quoted(name)} is not a file. With curl, write -F files=@FILE.", "files")
            sources.append(Source(part.filename or f"file {len(sources) + 1}", part.file))
        yield sources
    finally:
        await form.close()


Uploads = Annotated[list[Source], Depends(_uploads)]


def documented_upload(part: str, schema: dict[str, Any]) -> dict[str, Any]:
    """Describe `Uploads` in OpenAPI."""
    form = {"type": "object", "properties": {part: schema}, "required": [part]}
    return {"requestBody": {"required": True, "content": {MULTIPART: {"schema": form}}}}


@contextmanager
def one_file(sources: Uploads) -> Iterator[tuple[bytes, str]]:
    """Its content and name. A fault in reading it is one of the field `file`."""
    if len(sources) != 1:
        raise SpecError("Send one file at a time, as with curl -F file=@FILE.", "file")
    try:
        yield sources[0].file.read(), sources[0].name
    except SpecError as error:
        error.field = "file"
        raise
