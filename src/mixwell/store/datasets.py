"""Uploaded data, by name, version and owner.

A version is a hash of the values, so it never changes. Owners of the same version share one copy of the values,
which only a row of `datasets` leads to: knowing a hash gives no access.
"""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from sqlalchemy import delete, exists, select, tuple_, update

from mixwell.store import quotas
from mixwell.store.access import LOCAL, Caller
from mixwell.store.columns import Now
from mixwell.store.database import Database
from mixwell.store.errors import DatasetNotFoundError
from mixwell.store.records import Amounts, Visibility
from mixwell.store.tables import dataset_values, datasets
from mixwell.store.upsert import upsert

VERSION_DIGITS = 32


@dataclass(frozen=True)
class StoredDataset:
    name: str
    version: str
    uploaded_at: float
    outline: dict[str, Any]
    owner: str  # empty when there was no sign-in
    visibility: str
    stored_bytes: int

    @property
    def key(self) -> dict[str, str]:
        return {"name": self.name, "version": self.version, "owner": self.owner}


def save_dataset(
    database: Database,
    name: str,
    values: dict[str, Any],
    levels: dict[str, list[str]],
    outline: dict[str, Any],
    caller: Caller = LOCAL,
    default_quotas: Amounts | None = None,
) -> StoredDataset:
    """Uploading a version again makes it the newest of its name, and leaves its visibility alone."""
    content = json.dumps([values, levels], sort_keys=True).encode()
    version = hashlib.sha256(content).hexdigest()[:VERSION_DIGITS]
    key = {"name": name, "version": version, "owner": caller.name or ""}
    upload = {"uploaded_at": Now(), "outline": outline, "stored_bytes": len(content) + len(json.dumps(outline))}
    with database.write() as connection:
        # An update that changes nothing locks the values against `delete_dataset`.
        shared = upsert(connection, dataset_values).values(version=version, document=values)
        connection.execute(shared.on_conflict_do_update(index_elements=["version"], set_={"version": version}))
        own = upsert(connection, datasets).values(**key, **upload, visibility=caller.default_visibility)
        own = own.on_conflict_do_update(index_elements=list(key), set_=upload)
        stored = StoredDataset(**connection.execute(own.returning(datasets)).mappings().one())
        quotas.admit(connection, caller.name, default_quotas, to_run=False, dataset_bytes=stored.stored_bytes)
    return stored


def find_dataset(
    database: Database, name: str, version: str | None, caller: Caller = LOCAL, owner: str | None = None
) -> StoredDataset:
    """With no version, the newest. The caller's own comes before any other."""
    query = select(datasets).where(datasets.c.name == name, caller.sees(datasets))
    if version:
        query = query.where(datasets.c.version == version)
    if owner is not None:
        query = query.where(datasets.c.owner == owner)
    elif not version:
        # A colleague who shares a file of the same name must not change what a spec means.
        query = query.where(datasets.c.owner.in_([caller.name or "", ""]))
    query = query.order_by(datasets.c.owner != (caller.name or ""), datasets.c.uploaded_at.desc()).limit(1)
    with database.read() as connection:
        row = connection.execute(query).mappings().first()
    if row is None:
        raise DatasetNotFoundError
    return StoredDataset(**row)


def list_datasets(
    database: Database, limit: int, after: tuple[str, str, str] | None, caller: Caller = LOCAL
) -> list[StoredDataset]:
    """`after` is a name, version and owner."""
    order = datasets.c["name", "version", "owner"]
    query = select(datasets).where(caller.sees(datasets)).order_by(*order).limit(limit)
    if after:
        query = query.where(tuple_(*order) > after)
    with database.read() as connection:
        return [StoredDataset(**row) for row in connection.execute(query).mappings()]


def load_values(database: Database, version: str) -> dict[str, Any]:
    with database.read() as connection:
        values = connection.scalar(select(dataset_values.c.document).filter_by(version=version))
    if values is None:
        raise DatasetNotFoundError
    return dict(values)


def set_visibility(database: Database, dataset: StoredDataset, visibility: Visibility) -> None:
    with database.write() as connection:
        connection.execute(update(datasets).filter_by(**dataset.key).values(visibility=visibility))


def delete_dataset(database: Database, dataset: StoredDataset) -> None:
    """The values go with the last dataset that has them. Jobs have their own copies."""
    same_values = dataset_values.c.version == dataset.version
    with database.write() as connection:
        connection.execute(select(dataset_values.c.version).where(same_values).with_for_update())
        connection.execute(delete(datasets).filter_by(**dataset.key))
        is_used = exists().where(datasets.c.version == dataset.version)
        connection.execute(delete(dataset_values).where(same_values, ~is_used))
