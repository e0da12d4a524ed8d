"""Let machine code call a plug-in's functions. Each call takes the context, and gives infinity if it failed."""

import ctypes
import inspect
import math
import traceback
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.pointers import address, floats, integers, record

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64)
Shapes = Mapping[str, tuple[int, ...]]


class Call:
    """One function, bound to cells. `starts` is filled in once the model is laid out."""

    def __init__(self, role: str, function: Callable[..., Any], shapes: Shapes, *, draws: bool = False) -> None:
        self.role, self._function = role, function
        self._all_names = list(inspect.signature(function).parameters)
        self.names = [name for name in self._all_names if not (draws and name == "rng")]
        for name in self.names:
            if name not in shapes:
                message = f"The plug-in's {role} needs '{name}', which is neither a parameter nor in the data."
                raise SpecError(message + suggestion(name, shapes), "data")
        self._shapes = [shapes[name] for name in self.names]
        self.starts = np.zeros(len(self.names), np.int64)
        self.failure: BaseException | None = None
        self._held: list[Any] = []

    def __call__(self, values: NDArray[np.float64], stream: np.random.BitGenerator | None = None) -> Any:
        arguments: dict[str, Any] = {"rng": stream and np.random.Generator(stream)}
        for name, start, shape in zip(self.names, self.starts.tolist(), self._shapes, strict=True):
            # A copy, so that the function cannot change the chain's state.
            arguments[name] = values[start : start + math.prod(shape)].reshape(shape).copy() if shape else values[start]
        return self._function(*(arguments[name] for name in self._all_names))

    def address(self, finish: Callable[[Any, State], float] | None = None) -> int:
        """Of `double f(context, skip)`, where `skip` says that the prior rules the state out."""
        if finish is None and numba.extending.is_jitted(self._function):
            self._held.append(self._native())
            return int(self._held[-1].address)

        def callback(context: int, skip: int) -> float:
            if skip:
                return -math.inf
            try:
                state = State.with_context(context)
                result = self(state.values, state.stream)
                return finish(result, state) if finish else float(result)
            except BaseException as error:  # Nothing can be raised through machine code.
                self.failure = error
                return math.inf

        self._held.append(_CALLBACK(callback))
        return ctypes.cast(self._held[-1], ctypes.c_void_p).value or 0

    def explain(self, values: NDArray[np.float64]) -> str | None:
        """Why a call gave infinity, if this one did. A native call is repeated from Python to find out."""
        failure, self.failure = self.failure, None
        if failure is None and "rng" not in self._all_names and self.role.startswith("log_"):
            try:
                return f"The plug-in's {self.role} is infinite." if self(values) == math.inf else None
            except Exception as error:
                failure = error
        if isinstance(failure, KeyboardInterrupt):
            raise failure
        if failure is None:
            return None
        return f"The plug-in's {self.role} raised:\n{''.join(traceback.format_exception(failure)[-6:])}"

    def _native(self) -> Any:
        try:
            shared = _compiled(self._function, tuple(self._shapes))
        except numba.core.errors.NumbaError as error:
            raise SpecError(f"Numba cannot compile the plug-in's {self.role}: {str(error)[:500]}", "model") from None
        self._held.append(shared)
        call, starts = shared.ctypes, address(self.starts)
        return numba.cfunc("float64(int64, int64)")(lambda context, skip: call(context, skip, starts))


@lru_cache(maxsize=32)
def _compiled(function: Callable[..., Any], shapes: tuple[tuple[int, ...], ...]) -> Any:
    """It takes the address of `starts`, so that it serves every model and arm. Compiling it can take a second."""
    # The source holds positions and sizes only, and no name that came from outside.
    arguments = [
        f"carray(floats(values + 8 * starts[{k}]), {tuple(map(int, shape))}).copy()"
        if shape
        else f"floats(values)[starts[{k}]]"
        for k, shape in enumerate(shapes)
    ]
    source = (
        "def call(context, skip, starts_address):\n"
        "    values, starts = record(context, 0, CONTEXT).values, integers(starts_address)\n"
        "    try:\n"
        f"        return -inf if skip else float(function({', '.join(arguments)}))\n"
        "    except Exception:\n"
        "        return inf\n"
    )
    names = {"carray": numba.carray, "floats": floats, "integers": integers, "record": record, "CONTEXT": CONTEXT}
    names |= {"inf": math.inf, "function": function}
    exec(source, names)
    return numba.cfunc("float64(int64, int64, int64)")(names["call"])
