"""The sampler as a library. Its public surface is these names, and `analysis`."""

from typing import TYPE_CHECKING, Any

from mixwell.sampler.errors import SpecError
from mixwell.sampler.plugins.declaration import Parameter, PythonModel

if TYPE_CHECKING:
    from mixwell.sampler.job.local import Run, compare, sample

__all__ = ["Parameter", "PythonModel", "Run", "SpecError", "compare", "sample"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a client can import the errors without Numba.
    if name in __all__:
        from mixwell.sampler.job import local

        return getattr(local, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
