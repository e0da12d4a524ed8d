"""Datasets as the API shows them, and a spec's references to them."""

import math
import re
import unicodedata
from datetime import UTC, datetime
from functools import partial
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.data import DataFile, read_data
from mixwell.sampler.formats.data.choosing import CHAINS_ARE_NOT_DATA
from mixwell.sampler.formats.sources import quoted
from mixwell.service.context import Context
from mixwell.store import datasets
from mixwell.store.access import Caller
from mixwell.store.database import Database
from mixwell.store.datasets import StoredDataset
from mixwell.store.errors import DatasetNotFoundError
from mixwell.store.records import Visibility

FIELD = "datasets"
MAX_REFERENCES = 100
MAX_DATASET_VALUES = 12_000_000  # in one upload, and in all of a spec's: a small file can stand for many values
MAX_NAME_CHARACTERS = 100
FIELD_SCHEMA = {
    "type": "array",
    "items": {"type": "string"},
    "maxItems": MAX_REFERENCES,
    "description": "Datasets whose variables join `data`. Each is an `id`, or a `name` for the newest of your own.",
}

_NOTES = "What was assumed or left out in reading the file."
_REFERENCE = re.compile(rf"([\w.-]{{1,{MAX_NAME_CHARACTERS}}})(?:@([0-9a-f]{{{datasets.VERSION_DIGITS}}}))?")


class ListedDataset(BaseModel):
    id: str = Field(description="`name@version`, for a spec's `datasets`.")
    name: str = Field(description="The file's name, with `_` for all but letters, digits, `.` and `-`.")
    version: str = Field(description="A hash of the values and levels, whatever the file's format.")
    uploaded_at: datetime = Field(description="Of the latest upload of this version.")
    format: str
    owner: str | None = Field(description="Null for a dataset uploaded without sign-in.")
    visibility: Visibility

    @classmethod
    def of(cls, stored: StoredDataset) -> Self:
        when, name, version = datetime.fromtimestamp(stored.uploaded_at, UTC), stored.name, stored.version
        access: dict[str, Any] = {"owner": stored.owner or None, "visibility": stored.visibility}
        return cls(id=f"{name}@{version}", name=name, version=version, uploaded_at=when, **access, **stored.outline)


class DataVariable(BaseModel):
    shape: list[int] = Field(description="Empty for a single number.")
    levels: list[str] | None = Field(description="For text, the labels that the codes 1, 2, ... stand for.")


class Reading(BaseModel):
    format: str
    variables: dict[str, DataVariable]
    notes: list[str] = Field(description=_NOTES)

    @classmethod
    def of(cls, found: DataFile) -> Self:
        variables = {x: DataVariable(shape=shape, levels=found.levels.get(x)) for x, shape in found.shapes.items()}
        return cls(format=found.format, variables=variables, notes=found.notes)


class Dataset(ListedDataset):
    variables: dict[str, DataVariable]
    notes: list[str] = Field(description=_NOTES)


class DatasetList(BaseModel):
    datasets: list[ListedDataset] = Field(description="Every version, in order of name.")
    next_cursor: str | None = Field(description="Pass as `cursor` for the next page; null on the last.")


class DatasetChange(BaseModel):
    model_config = ConfigDict(extra="forbid")

    visibility: Literal["private", "group"]


def read_upload(context: Context, content: bytes, file_name: str) -> DataFile:
    read = partial(read_data, content, file_name, max_values=MAX_DATASET_VALUES)
    found = context.builder.run(read, "Reading the file", "file")
    if found.chains:
        raise SpecError(CHAINS_ARE_NOT_DATA, "file")
    return found


def store_upload(context: Context, caller: Caller, content: bytes, file_name: str) -> Dataset:
    database, quotas = context.database, context.default_quotas
    found = read_upload(context, content, file_name)
    outline = Reading.of(found).model_dump() | left_open(found)
    base = unicodedata.normalize("NFC", re.split(r"[/\\]", file_name)[-1])[-MAX_NAME_CHARACTERS:]
    name = re.sub(r"[^\w.-]|^\.", "_", base) or "_"
    return Dataset.of(datasets.save_dataset(database, name, found.values, found.levels, outline, caller, quotas))


def split_reference(reference: str) -> tuple[str, str | None] | None:
    match = _REFERENCE.fullmatch(unicodedata.normalize("NFC", reference))
    return (match[1], match[2]) if match else None


def look_up(database: Database, caller: Caller, reference: str, owner: str | None = None) -> StoredDataset:
    if not (parts := split_reference(reference)):
        raise DatasetNotFoundError
    return datasets.find_dataset(database, *parts, caller, owner)


def referred_files(database: Database, caller: Caller, document: dict[str, Any]) -> dict[str, DataFile]:
    """The spec's datasets, by id."""
    references = document.get(FIELD, [])
    if not isinstance(references, list) or len(references) > MAX_REFERENCES:
        raise SpecError(f"Give a list of at most {MAX_REFERENCES} names or ids of datasets.", FIELD)
    found = [_referred(database, caller, each, f"{FIELD}.{k}") for k, each in enumerate(references)]
    shapes = (variable["shape"] for each in found for variable in each.outline["variables"].values())
    if sum(math.prod(max(size, 1) for size in shape) for shape in shapes) > MAX_DATASET_VALUES:
        raise SpecError(f"The datasets hold more than {MAX_DATASET_VALUES:,} values, which is the limit.", FIELD)
    return {
        f"{each.name}@{each.version}": left_open_from(
            each.outline,
            values=datasets.load_values(database, each.version),
            levels={name: x["levels"] for name, x in each.outline["variables"].items() if x["levels"]},
        )
        for each in found
    }


def left_open(*files: DataFile) -> dict[str, Any]:
    """What only a model settles, to be stored. Lists of pairs keep the order of columns in any database."""
    return {
        "unreadable": {name: fault for file in files for name, fault in file.unreadable.items()},
        "tables": {name: list(columns.items()) for file in files for name, columns in file.tables.items()},
        "times": {name: numbers for file in files for name, numbers in file.times.items()},
    }


def left_open_from(stored: dict[str, Any], values: dict[str, Any], levels: dict[str, list[str]]) -> DataFile:
    tables = {name: dict(columns) for name, columns in stored.get("tables", {}).items()}
    unreadable, times = stored.get("unreadable", {}), stored.get("times", {})
    return DataFile(values=values, levels=levels, unreadable=unreadable, tables=tables, times=times)


def _referred(database: Database, caller: Caller, reference: object, field: str) -> StoredDataset:
    if not isinstance(reference, str):
        raise SpecError("A dataset's name or id is a string.", field)
    try:
        return look_up(database, caller, reference)
    except DatasetNotFoundError:
        advice = "Upload it to /v1/datasets" + (", or give the whole id of one that is shared" if caller.name else "")
        raise SpecError(f"There is no dataset {quoted(reference)}. {advice}.", field) from None
