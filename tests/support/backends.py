"""Scratch databases on Postgres and scratch keys on Redis. Nothing else on those servers is touched."""

import os
import secrets
from contextlib import contextmanager
from functools import cache

import psycopg
import pytest
import redis
from sqlalchemy import make_url

POSTGRES_URL = os.environ.get("MIXWELL_TEST_POSTGRES", "postgresql://postgres@127.0.0.1:5432/postgres")
REDIS_URL = os.environ.get("MIXWELL_TEST_REDIS", "redis://127.0.0.1:6379/0")


@cache
def postgres_answers():
    try:
        psycopg.connect(POSTGRES_URL, connect_timeout=3).close()
    except psycopg.OperationalError:
        return False
    return True


@cache
def redis_answers():
    try:
        with redis.Redis.from_url(REDIS_URL, socket_connect_timeout=3) as client:
            return client.ping()
    except redis.RedisError:
        return False


def require(present, message):
    if not present:
        (pytest.fail if os.environ.get("MIXWELL_TEST_REQUIRE_SERVICES") else pytest.skip)(message)


@contextmanager
def scratch_postgres(options=""):
    """Yield the URL of a new, empty database."""
    require(postgres_answers(), "needs Postgres: start one, or point MIXWELL_TEST_POSTGRES at it")
    name = f"mixwell_test_{secrets.token_hex(6)}"
    with psycopg.connect(POSTGRES_URL, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} {options}")
        try:
            yield make_url(POSTGRES_URL).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def postgres_closed(scratch_url):
    """Drop and refuse the connections to one scratch database."""
    name = make_url(scratch_url).database
    with psycopg.connect(POSTGRES_URL, autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        try:
            admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [name])
            yield
        finally:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


@contextmanager
def scratch_redis():
    """Yield a key prefix that nothing else uses."""
    require(redis_answers(), "needs Redis: start one, or point MIXWELL_TEST_REDIS at it")
    prefix = f"mixwell-test-{secrets.token_hex(6)}:"
    try:
        yield prefix
    finally:
        drop_keys(prefix)


def drop_keys(prefix):
    with redis.Redis.from_url(REDIS_URL) as client:
        for key in client.scan_iter(match=f"{prefix}*"):
            client.delete(key)
