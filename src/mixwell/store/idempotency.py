"""Keys that make a repeated request give the same job. Each user has their own, and a key lasts as long as its job."""

from sqlalchemy import Connection, insert, select

from mixwell.store.database import Database
from mixwell.store.errors import KeyReusedError
from mixwell.store.records import RequestKey
from mixwell.store.tables import extensions
from mixwell.store.tables import idempotency_keys as keys
from mixwell.store.upsert import upsert


def earlier_job(database: Database, owner: str | None, request: RequestKey) -> str | None:
    query = select(keys.c.job_id, keys.c.request_digest).filter_by(owner=owner or "", key=request.key)
    with database.read() as connection:
        row = connection.execute(query).first()
    return None if row is None else _if_same_request(request, *row)


def take_key(connection: Connection, owner: str | None, request: RequestKey, job_id: str) -> str:
    """Return the job that has the key, which is another if a repeat of this request got there first."""
    new = upsert(connection, keys).values(
        owner=owner or "", key=request.key, request_digest=request.digest, job_id=job_id
    )
    # An update that changes nothing, so that the holder's row is returned.
    taken = new.on_conflict_do_update(index_elements=["owner", "key"], set_={"key": request.key})
    return _if_same_request(request, *connection.execute(taken.returning(keys.c.job_id, keys.c.request_digest)).one())


def is_new_extension(connection: Connection, job_id: str, key: str, draws: int) -> bool:
    """Call with the job locked. These keys are the job's own, and not its owner's."""
    earlier = connection.scalar(select(extensions.c.draws).filter_by(job_id=job_id, key=key))
    if earlier is None:
        connection.execute(insert(extensions).values(job_id=job_id, key=key, draws=draws))
    elif earlier != draws:
        raise KeyReusedError(f"That Idempotency-Key has already extended this job, by {earlier:,}. Use a new key.")
    return earlier is None


def _if_same_request(request: RequestKey, job_id: str, digest: str) -> str:
    if digest != request.digest:
        raise KeyReusedError(f"That Idempotency-Key made the job {job_id} from a different request. Use a new key.")
    return job_id
