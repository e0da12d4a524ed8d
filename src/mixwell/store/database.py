"""Connections and transactions."""

import math
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.resources import files
from typing import Any

import filelock
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from mixwell.store.errors import DatabaseSetupError, DatabaseUnavailableError, SchemaChangedError

BUSY_SECONDS = 30
FRESH_SECONDS = 0.1  # a connection that worked so lately is taken to work still
IDLE_TRANSACTION_SECONDS = 60
MAX_CONNECTIONS = 15
MIGRATION_LOCK = int.from_bytes(b"mixwell")
OUTAGE_STATES = ("25P03", "25006")  # idle for too long; read-only, as after a failover or on a full managed disk
OLDEST_SQLITE = (3, 35)  # the first with RETURNING
# Without these, a connection whose packets are dropped would wait for a quarter of an hour, or for ever if it is idle.
DEAD_PEER = {"keepalives_idle": 5, "keepalives_interval": 5, "keepalives_count": 3, "tcp_user_timeout": 20_000}
CONNECTION = {"connect_timeout": 5, "client_encoding": "UTF8", **DEAD_PEER}


class Database:
    """One process's connections to SQLite or Postgres. Make a new one after a fork."""

    def __init__(self, url: str | URL, idle_seconds: float = IDLE_TRANSACTION_SECONDS) -> None:
        self._schema: str | None = None
        self.is_light = False  # if so, reading a large spec or digest raises TooLargeError
        self.url = _checked(url)
        self.is_sqlite = self.url.drivername == "sqlite"
        if self.is_sqlite:
            self._engine = self._snapshots = self._look_ups = _sqlite_engine(self.url)
            self._file_lock = filelock.FileLock(f"{self.url.database}.write-lock", timeout=BUSY_SECONDS)
        else:
            self._engine = _postgres_engine(self.url, idle_seconds)
            self._snapshots = self._engine.execution_options(isolation_level="REPEATABLE READ")
            self._look_ups = self._engine.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A transaction that sees one moment of the database and blocks nobody."""
        with _outages_reported(), self._snapshots.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def look_up(self) -> Iterator[Connection]:
        """As `read`, for a single statement. That needs no transaction, which saves two round trips of three."""
        with _outages_reported(), self._look_ups.connect() as connection:
            yield connection

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Connection]:
        """A transaction that commits unless the block raises.

        Unless it is `durable`, a crash of Postgres may undo all of it, until some later write that is durable.
        """
        with _outages_reported(), self._write_lock(), self._engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif not durable:
                connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
            if self._schema and not self.is_sqlite:
                # No migration can then begin or be under way until this transaction ends.
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock_shared({MIGRATION_LOCK})")
            self._check_schema(connection)
            yield connection

    def size_limit(self, when_light: int) -> dict[str, int]:
        """The parameter of `unless_large`."""
        return {"most_bytes": when_light if self.is_light else 2**31 - 1}

    def require_own_schema(self) -> None:
        """From now on, refuse to write unless the schema is this version's."""
        names = (path.name for path in files("mixwell.migrations.versions").iterdir())
        self._schema = max(name[1:5] for name in names if re.match(r"v\d{4}_", name))  # Alembic is slow to import

    def _check_schema(self, connection: Connection) -> None:
        if self._schema is None:
            return
        found = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        if found != self._schema:
            raise SchemaChangedError(
                f"The database now has schema {found!r}, and this process was written for {self._schema!r}. "
                "Start it again with the same version of Mixwell as the rest."
            )

    def _write_lock(self) -> AbstractContextManager[object]:
        # Before SQLite 3.51.3, a WAL checkpoint that overlaps another connection's write can corrupt the
        # file. SQLite checkpoints inside COMMIT but after freeing its own lock, so this one spans both.
        try:
            return self._file_lock.acquire(poll_interval=0.002) if self.is_sqlite else nullcontext()
        except filelock.Timeout:
            raise
        except OSError as error:
            raise DatabaseUnavailableError(f"The database is unavailable: {error.strerror}") from error

    def maintain(self, statement: str) -> None:
        """Run what no transaction may hold: a vacuum or a checkpoint."""
        with _outages_reported(), self._write_lock(), self._engine.connect() as connection:
            outside = connection if self.is_sqlite else connection.execution_options(isolation_level="AUTOCOMMIT")
            outside.exec_driver_sql(statement).close()

    def ping(self) -> None:
        with self.read() as connection:
            connection.exec_driver_sql("SELECT 1")
            self._check_schema(connection)

    def close(self) -> None:
        self._engine.dispose()


@contextmanager
def _outages_reported() -> Iterator[None]:
    try:
        yield
    except exc.DBAPIError as error:
        is_outage = isinstance(error, exc.OperationalError | exc.InterfaceError) or error.connection_invalidated
        if not is_outage and getattr(error.orig, "sqlstate", None) not in OUTAGE_STATES:
            raise
        reason = str(error.orig).partition("\n")[0]
        raise DatabaseUnavailableError(f"The database is unavailable: {reason}") from error
    except (exc.TimeoutError, filelock.Timeout) as error:
        raise DatabaseUnavailableError("The database is busy.") from error


def _checked(url: str | URL) -> URL:
    try:
        parsed = make_url(url)
    except (exc.ArgumentError, ValueError):
        parsed = URL.create("unreadable")
    if parsed.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        return parsed.set(drivername="postgresql+psycopg")
    if parsed.drivername == "sqlite" and parsed.database not in (None, "", ":memory:"):
        return parsed
    raise DatabaseSetupError("The database URL must be postgresql://USER@HOST/NAME or sqlite:///FILE.")


def _postgres_engine(url: URL, idle_seconds: float) -> Engine:
    from psycopg import Error  # the embedded default need not load the driver
    from psycopg.pq import Format

    engine = create_engine(
        url,
        isolation_level="READ COMMITTED",  # writers wait for a job's lock, then must see what its holder did
        hide_parameters=True,
        # They open as they are needed, and stay: closing the spare ones would add to the load of a busy process.
        pool_size=MAX_CONNECTIONS,
        max_overflow=0,
        pool_use_lifo=True,
        connect_args={name: value for name, value in CONNECTION.items() if name not in url.query},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # A worker that freezes or loses its network in mid-commit must not keep its job locked.
        connection.execute(f"SET idle_in_transaction_session_timeout = {round(1000 * idle_seconds)}")
        connection.execute("; ".join(f"SET tcp_{k.removeprefix('tcp_')} = {v}" for k, v in DEAD_PEER.items()))
        connection.commit()

    @event.listens_for(engine, "checkin")
    def note_use(_: object, record: Any) -> None:
        record.info["used_at"] = time.monotonic()

    @event.listens_for(engine, "checkout")
    def ping_if_idle(connection: Any, record: Any, _: object) -> None:
        """The pool's own `pre_ping` would double the round trips of a busy process."""
        if time.monotonic() - record.info.get("used_at", math.inf) > FRESH_SECONDS:
            try:
                engine.dialect.do_ping(connection)
            except Error as error:
                raise exc.InvalidatePoolError from error

    @event.listens_for(engine, "before_cursor_execute", named=True)
    def choose_format(cursor: Any, context: Any, **_: Any) -> None:
        # As text, bytes would travel in hexadecimal.
        if context is not None and context.execution_options.get("binary_results"):
            cursor.format = Format.BINARY

    return engine


def _sqlite_engine(url: URL) -> Engine:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise DatabaseSetupError(f"SQLite 3.35 or later is needed; this Python has {sqlite3.sqlite_version}.")
    # With no isolation level the driver leaves BEGIN to us.
    engine = create_engine(url, hide_parameters=True, connect_args={"timeout": BUSY_SECONDS, "isolation_level": None})

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        if connection.execute("PRAGMA journal_mode").fetchone() != ("wal",):
            # A new file: the first two cannot be set later. Vacuuming gives a deleted job's space back.
            connection.executescript("PRAGMA page_size = 16384; PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL;")
        connection.executescript(
            "PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 67108864;"
        )

    return engine
