"""Upload data files, for specs to refer to; share and delete them."""

import re
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Depends, Query, Response

from mixwell.sampler.errors import SpecError
from mixwell.service.datasets import (
    Dataset,
    DatasetChange,
    DatasetList,
    ListedDataset,
    look_up,
    split_reference,
    store_upload,
)
from mixwell.service.documents import parse_body
from mixwell.service.problems import documented
from mixwell.service.routes.access import SignedIn
from mixwell.service.routes.inputs import NEXT_PAGE, JsonBody, PageSize, Shared, Words, documented_body
from mixwell.service.routes.slots import SandboxSlot
from mixwell.service.routes.uploads import FILE_SCHEMA, Uploads, documented_upload, one_file
from mixwell.store import datasets
from mixwell.store.datasets import StoredDataset
from mixwell.store.records import Visibility
from mixwell.store.users import NAME_PATTERN

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], responses=documented(422))


@router.post(
    "", status_code=201, responses=documented(400, 413, 415), openapi_extra=documented_upload("file", FILE_SCHEMA)
)
def upload_dataset(context: Shared, caller: SignedIn, sources: Uploads, _: SandboxSlot, response: Response) -> Dataset:
    """Store one JSON, R dump, .rds, .RData, WinBUGS, CSV, TSV, xlsx, ods, NumPy, PNG or .14c file, by its name."""
    with one_file(sources) as (content, name):
        dataset = store_upload(context, caller, content, name)
    response.headers["Location"] = f"{router.prefix}/{quote(dataset.id, safe='@')}"
    return dataset


@router.get("")
def list_datasets(
    context: Shared,
    caller: SignedIn,
    limit: PageSize = 50,
    cursor: Annotated[str | None, Query(description=NEXT_PAGE)] = None,
) -> DatasetList:
    """The caller's own and those shared with the group; for an administrator, all."""
    reference, _, owner = (cursor or "").partition("~")
    name, version = split_reference(reference) or ("", None)
    if cursor is not None and not (version and re.fullmatch(f"({NAME_PATTERN})?", owner)):
        raise SpecError("Give the next_cursor of an earlier answer.", "cursor")
    found = datasets.list_datasets(context.database, limit + 1, (name, version, owner) if version else None, caller)
    page = list(map(ListedDataset.of, found[:limit]))
    next_cursor = "~".join(filter(None, [page[-1].id, page[-1].owner])) if len(found) > limit else None
    return DatasetList(datasets=page, next_cursor=next_cursor)


def _named(
    context: Shared,
    caller: SignedIn,
    dataset_id: str,
    owner: Annotated[Words | None, Query(description="Whose copy. Default: the caller's, if they have one.")] = None,
) -> StoredDataset:
    return look_up(context.database, caller, dataset_id, owner)


Named = Annotated[StoredDataset, Depends(_named)]


async def _controlled(caller: SignedIn, dataset_id: str, dataset: Named) -> StoredDataset:
    caller.require_control(dataset.owner, "dataset")
    if "@" not in dataset_id:  # or a repeated request would reach another version
        raise SpecError(f"Give the whole id. The newest is {ListedDataset.of(dataset).id}.", "dataset_id")
    return dataset


Controlled = Annotated[StoredDataset, Depends(_controlled)]


@router.get("/{dataset_id}", responses=documented(404))
def get_dataset(dataset: Named) -> Dataset:
    """Its variables' shapes and levels, and notes on how it was read. A name alone stands for one's newest."""
    return Dataset.of(dataset)


@router.patch(
    "/{dataset_id}",
    responses=documented(400, 404, 413, 415),
    openapi_extra=documented_body(DatasetChange.model_json_schema()),
)
def change_dataset(context: Shared, dataset: Controlled, body: JsonBody) -> Dataset:
    """Share one version with the group, or stop sharing it."""
    visibility = Visibility(parse_body(DatasetChange, body).visibility)
    datasets.set_visibility(context.database, dataset, visibility)
    return Dataset.of(dataset).model_copy(update={"visibility": visibility})


@router.delete("/{dataset_id}", status_code=204, response_class=Response, responses=documented(404))
def delete_dataset(context: Shared, dataset: Controlled) -> None:
    """Remove one version. Jobs that used it keep their own copies."""
    datasets.delete_dataset(context.database, dataset)
