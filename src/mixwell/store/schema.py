"""Bring a database to this version's schema."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, create_engine, exc, func, inspect, select

from mixwell.store.database import MIGRATION_LOCK, Database
from mixwell.store.errors import DatabaseSetupError

VERSION_TABLE = "alembic_version"


def migrate(database: Database) -> None:
    """Apply the missing migrations in one transaction. Several processes may call this at once."""
    with changing(database) as connection:
        upgrade(connection)


@contextmanager
def changing(database: Database) -> Iterator[Connection]:
    """A transaction that may change the schema. On SQLite it does not check foreign keys."""
    try:
        with _refusals_reported(), database.write() as connection:
            if database.is_sqlite:
                # SQLite alters a table by replacing it, and dropping the old one must not cascade.
                # The setting cannot change inside a transaction.
                for statement in ("COMMIT", "PRAGMA foreign_keys = OFF", "BEGIN IMMEDIATE"):
                    connection.exec_driver_sql(statement)
            else:
                _require_utf8(connection)
                connection.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK)))
            yield connection
    finally:
        if database.is_sqlite:
            database.close()  # later connections check foreign keys again


def _require_utf8(connection: Connection) -> None:
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding != "UTF8":
        raise DatabaseSetupError(
            f"The database's encoding is {encoding}, which cannot hold every name and tag. "
            "Make one with `createdb --encoding UTF8 --template template0 NAME`. "
            "`mixwell backup` and `mixwell restore` move any jobs to it."
        )


def upgrade(connection: Connection, revision: str = "head") -> None:
    current_revision(connection)
    config = _config()
    config.attributes["connection"] = connection
    command.upgrade(config, revision)


def current_revision(connection: Connection) -> str | None:
    """None for a database that was never set up. A schema that this version does not know is refused."""
    current = MigrationContext.configure(connection).get_current_revision()
    if current is not None and current not in revisions():
        raise DatabaseSetupError(
            f"The database has schema {current!r}, which this version of Mixwell does not know. "
            "Upgrade Mixwell, or use another database."
        )
    return current


def stored_revision(database: Database) -> str | None:
    with _refusals_reported(), database.read() as connection:
        return current_revision(connection)


def revisions() -> list[str]:
    """Oldest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()][::-1]


def table_names(revision: str) -> list[str]:
    """Found by running the migrations in memory, since a later version may have dropped or renamed a table."""
    engine = create_engine("sqlite://")
    with engine.begin() as connection:
        upgrade(connection, revision)
        names = inspect(connection).get_table_names()
    engine.dispose()
    return [name for name in names if name != VERSION_TABLE]


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(files("mixwell.migrations")).replace("%", "%%"))
    return config


@contextmanager
def _refusals_reported() -> Iterator[None]:
    try:
        yield
    except exc.DatabaseError as error:
        reason = str(error.orig).partition("\n")[0]
        raise DatabaseSetupError(f"The database cannot be set up: {reason}") from error
