"""Results already computed, so that asking again about an unchanged job costs nothing."""

import threading
from collections.abc import Callable, Hashable
from typing import TypeVar

from cachetools import LRUCache, cached
from pydantic import BaseModel

from mixwell.sampler.results.arm_result import ArmResult

T = TypeVar("T")

CACHE_BYTES = 128 * 2**20  # for each of the two caches
BYTES_PER_ITEM = 1500  # roughly, for an entry, a chain or a variable's summary


class ResultCache:
    """Keys hold the job's revision, so nothing needs invalidating and servers need not tell each other."""

    def __init__(self) -> None:
        self._answers = _memo(_answer_bytes)
        self._arms = _memo(_arm_bytes)

    def json(self, key: Hashable, compute: Callable[[], BaseModel]) -> bytes:
        return self._answers(key, lambda: compute().model_dump_json().encode())

    def arm(self, key: Hashable, make: Callable[[], ArmResult]) -> ArmResult:
        """A result remembers its variables' summaries, which the summary and the report both need."""
        return self._arms(key, make)


def _answer_bytes(answer: bytes) -> int:
    return len(answer) + BYTES_PER_ITEM


def _arm_bytes(result: ArmResult) -> int:
    return (len(result.arm.variables) + result.arm.chains) * BYTES_PER_ITEM


def _memo(size_of: Callable[[T], int]) -> Callable[[Hashable, Callable[[], T]], T]:
    # With a condition, callers who want the same value wait for one computation.
    @cached(LRUCache(CACHE_BYTES, size_of), key=lambda key, compute: key, condition=threading.Condition())
    def look_up(key: Hashable, compute: Callable[[], T]) -> T:
        return compute()

    return look_up
