"""Users and their API tokens."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, exists, func, insert, select, update

from mixwell.store.access import IS_THE_JOB, Caller, Ownership
from mixwell.store.columns import Now
from mixwell.store.database import Database
from mixwell.store.errors import AccountError, SignInError
from mixwell.store.records import Role
from mixwell.store.tables import jobs, tokens, users
from mixwell.store.upsert import upsert

NAME_PATTERN = "[a-z0-9][a-z0-9._-]{0,49}"
TOKEN_PREFIX = "mixwell_"  # so that a leaked token can be recognised

_IS_EXPIRED = (tokens.c.expires_at <= Now()).label("is_expired")
_HOLDER = (
    select(
        users.c.name, users.c.role, users.c.disabled, tokens.c.revoked_at, _IS_EXPIRED, jobs.c.owner, jobs.c.visibility
    )
    .select_from(tokens.join(users).outerjoin(jobs, IS_THE_JOB))
    .where(tokens.c.digest == bindparam("digest"))
)


def add_user(database: Database, name: str, role: Role = Role.MEMBER) -> None:
    if not re.fullmatch(NAME_PATTERN, name):
        raise AccountError("A name is 1 to 50 of a-z, 0-9, '.', '_' and '-', and starts with a letter or digit.")
    with database.write() as connection:
        new = upsert(connection, users).values(name=name, role=role, created_at=Now()).on_conflict_do_nothing()
        if connection.scalar(new.returning(users.c.name)) is None:
            raise AccountError(f"There is already a user {name}.")


def change_user(database: Database, name: str, **columns: object) -> None:
    with database.write() as connection:
        _require_user(connection, name)
        connection.execute(update(users).where(users.c.name == name).values(columns))


def list_users(database: Database) -> Sequence[Any]:
    with database.read() as connection:
        return connection.execute(select(users).order_by(users.c.name)).all()


def has_users(database: Database) -> bool:
    with database.read() as connection:
        return bool(connection.scalar(select(exists().select_from(users))))


def add_token(database: Database, name: str, label: str = "", seconds: float | None = None) -> str:
    """Return the token, which is not stored."""
    token = TOKEN_PREFIX + secrets.token_urlsafe(32)
    times = {"created_at": Now(), "expires_at": None if seconds is None else Now() + seconds}
    with database.write() as connection:
        _require_user(connection, name)
        connection.execute(
            insert(tokens).values(id=secrets.token_hex(6), owner=name, digest=_digest(token), label=label, **times)
        )
    return token


def revoke_token(database: Database, id_or_token: str) -> None:
    which = tokens.c.id == id_or_token if id_or_token.isalnum() else tokens.c.digest == _digest(id_or_token)
    revocation = update(tokens).where(which).values(revoked_at=func.coalesce(tokens.c.revoked_at, Now()))
    with database.write() as connection:
        if connection.execute(revocation).rowcount == 0:
            raise AccountError("There is no such token. `mixwell admin tokens` lists their ids.")


def list_tokens(database: Database) -> Sequence[Any]:
    shown = tokens.c["id", "owner", "label", "created_at", "expires_at", "revoked_at"]
    with database.read() as connection:
        return connection.execute(select(*shown, _IS_EXPIRED).order_by(tokens.c.owner, tokens.c.created_at)).all()


def sign_in(database: Database, token: str, job_id: str = "") -> tuple[Caller, Ownership | None]:
    """Most requests name a job, so the same query finds whose it is."""
    with database.look_up() as connection:
        row = connection.execute(_HOLDER, {"digest": _digest(token), "job": job_id}).first()
    if row is None:
        raise SignInError("This server does not know that token.")
    if row.revoked_at is not None or row.is_expired:
        fate = "has expired" if row.revoked_at is None else "was revoked"
        raise SignInError(f"That token {fate}. Ask an administrator for another.")
    if row.disabled:
        raise SignInError(f"The user {row.name} is disabled.")
    return Caller(row.name, Role(row.role)), row.visibility and Ownership(row.owner, row.visibility)


def _digest(token: str) -> str:
    """A token has 256 random bits, so a slow or salted hash would add nothing."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _require_user(connection: Connection, name: str) -> None:
    if not (re.fullmatch(NAME_PATTERN, name) and connection.scalar(select(users.c.name).filter_by(name=name))):
        raise AccountError(f"There is no user {name!r}. `mixwell admin users` lists them.")
