"""Column types and expressions that behave alike on SQLite and Postgres."""

import json
import sqlite3
from typing import Any, TypeVar

from pydantic_core import from_json
from sqlalchemy import Column, ColumnElement, Dialect, Double, Integer, Text, TypeDecorator, bindparam, case
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from mixwell.store.errors import TooLargeError

Value = TypeVar("Value")


class Document(TypeDecorator[Any]):
    """JSON kept as ASCII text, since Postgres's own JSON types refuse NUL and lone surrogates."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str:
        return json.dumps(value, separators=(",", ":"))

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        if value is None:
            return None
        try:
            return from_json(value)
        except ValueError:  # This reader is the faster, but refuses lone surrogates and deep nesting.
            return json.loads(value)


class Message(TypeDecorator[str]):
    """Text for people. What a database cannot hold is stored as a backslash escape."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        if value is None:
            return None
        return value.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


class Now(FunctionElement[float]):
    """Unix time by the database's clock, so that workers' clocks need not agree."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Now, "postgresql")
def _postgres_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


class _Bytes(FunctionElement[int]):
    type = Integer()
    inherit_cache = True


@compiles(_Bytes)
def _bytes(element: _Bytes, compiler: Any, **options: Any) -> str:
    """`octet_length` does not read the value."""
    is_old = compiler.dialect.name == "sqlite" and sqlite3.sqlite_version_info < (3, 43)
    return f"{'length' if is_old else 'octet_length'}({compiler.process(element.clauses, **options)})"


def unless_large(column: Column[Value]) -> ColumnElement[Value]:
    """Null where the value is over the `size_limit` of the database."""
    return case((_Bytes(column) <= bindparam("most_bytes"), column)).label(column.name)


def not_large(value: Value | None) -> Value:
    if value is None:
        raise TooLargeError
    return value
