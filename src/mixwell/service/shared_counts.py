"""Each user's requests and open streams, counted in Redis so that the limits hold over all API processes."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from mixwell.workers.broker import verified

logger = logging.getLogger(__name__)

TIMEOUT_SECONDS = 1.0
REST_SECONDS = 10.0  # after a failure, so that requests do not each wait for a Redis that is down
STREAM_SECONDS = 30  # a stream that is not renewed for so long belonged to a process that has died

_NOW = "local time = redis.call('TIME'); local now = time[1] + time[2] / 1e6\n"
# The key holds the time at which the user's bucket will be full again.
_TAKE = f"""{_NOW}
local full_at = math.max(now, tonumber(redis.call('GET', KEYS[1]) or 0)) + 60 / ARGV[1]
if full_at - now > 60.001 then return math.ceil(full_at - now - 60) end
redis.call('SET', KEYS[1], string.format('%.6f', full_at), 'EX', 61)
return 0"""
_HOLD = f"""{_NOW}
redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - ARGV[3])
if ARGV[2] ~= '' and redis.call('ZCARD', KEYS[1]) >= tonumber(ARGV[2]) then return 0 end
redis.call('ZADD', KEYS[1], now, ARGV[1])
return redis.call('EXPIRE', KEYS[1], ARGV[3])"""


class SharedCounts:
    """While Redis does not answer it refuses nothing, and each process's own counts are the only limit."""

    def __init__(self, url: str, prefix: str) -> None:
        timeouts = {"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": TIMEOUT_SECONDS}
        self._client: Any = redis.Redis.from_url(verified(url), retry=Retry(NoBackoff(), 0), **timeouts)
        self._take, self._hold = map(self._client.register_script, (_TAKE, _HOLD))
        self._prefix, self._resting_until = prefix, 0.0

    def take_request(self, user: str, per_minute: int) -> int:
        """Zero, or else the seconds until the user may make one."""
        return self._ask(lambda: self._take([f"{self._prefix}requests:{user}"], [per_minute]), otherwise=0)

    def hold_stream(self, user: str, stream: str, most: int | None = None) -> bool:
        """Open a stream unless the user has `most` already; or, without that, renew it."""
        terms = [stream, "" if most is None else most, STREAM_SECONDS]
        return bool(self._ask(lambda: self._hold([f"{self._prefix}streams:{user}"], terms), otherwise=1))

    def end_stream(self, user: str, stream: str) -> None:
        self._ask(lambda: self._client.zrem(f"{self._prefix}streams:{user}", stream), otherwise=0)

    def close(self) -> None:
        with suppress(redis.RedisError):
            self._client.close()

    def _ask(self, command: Callable[[], int], otherwise: int) -> int:
        if time.monotonic() >= self._resting_until:
            try:
                return command()
            except (redis.RedisError, OSError) as error:
                self._resting_until = time.monotonic() + REST_SECONDS
                logger.warning("Rate limits are counted in each process until Redis answers: %s", error)
        return otherwise
