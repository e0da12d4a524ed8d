"""Numba functions that are compiled on first use and then kept on disk."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock

from mixwell.sampler.native.cache import cache_folder
from mixwell.sampler.native.symbols import register_symbols

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code allocates nothing, so it needs no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_COMPILING = threading.RLock()
_ENTRY_POINTS: "list[Native]" = []


def helper(function: Function) -> Function:
    """A function that only other compiled functions call."""
    compile_ = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compile_(function))


def routine(function: Function) -> Function:
    """Likewise, but too large to be copied into each caller."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


class Native:
    """A C function whose arguments are all 64-bit integers, most of them addresses. Calls release the GIL."""

    def __init__(self, function: Callable[..., float | None], *, is_common: bool = True) -> None:
        self._function = function
        self._compiled: Any = None
        if is_common:
            _ENTRY_POINTS.append(self)

    @property
    def address(self) -> int:
        return int(self.load().address)

    def __call__(self, *arguments: int) -> int:
        return int(self.load().ctypes(*arguments) or 0)

    def load(self) -> Any:
        with _COMPILING:
            if self._compiled is None:
                self._compiled = self._compile()
        return self._compiled

    def _compile(self) -> Any:
        register_symbols()
        result = {None: numba.void, int: numba.int64, float: numba.float64}[self._function.__annotations__["return"]]
        signature = result(*[numba.int64] * self._function.__code__.co_argcount)
        # The setting is global, so it is put back for the sake of the user's own Numba code.
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            with FileLock(cache_folder() / f"{self._function.__module__}.{self._function.__name__}.lock"):
                return numba.cfunc(signature, cache=True, **_OPTIONS)(self._function)
        finally:
            numba.config.CACHE_DIR = users_folder


def rarely_needed(function: Callable[..., float | None]) -> Native:
    """One that `load_all` leaves for the first model that needs it."""
    return Native(function, is_common=False)


def load_all() -> None:
    """Compile, or read from disk, every native function that has been imported."""
    for entry_point in _ENTRY_POINTS:
        entry_point.load()
