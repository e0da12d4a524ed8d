"""Make NumPy's samplers and SciPy's special functions callable from generated code."""

import ctypes
from functools import cache

import llvmlite.binding as llvm
import numpy as np
from numba.extending import get_cython_function_address
from numpy.random import _generator
from scipy.special import cython_special, gammaln

from mixwell.sampler.symbolic.primitives import MATH

SAMPLERS = (
    "standard_uniform",
    "standard_normal",
    "standard_exponential",
    "standard_gamma",
    "beta",
    "poisson",
    "binomial",
)
LOG_GAMMAS, TABLED = "mixwell.log_gammas", 2**13
_LOG_GAMMAS = gammaln(np.arange(TABLED, dtype=float))


def sampler_symbol(sampler: str) -> str:
    return f"mixwell.random_{sampler}"


@cache
def register_symbols() -> None:
    # NumPy documents this library as the way to reach its C samplers from CFFI.
    library = ctypes.CDLL(_generator.__file__)
    for sampler in SAMPLERS:
        address = ctypes.cast(getattr(library, f"random_{sampler}"), ctypes.c_void_p).value
        llvm.add_symbol(sampler_symbol(sampler), address)
    llvm.add_symbol(LOG_GAMMAS, _LOG_GAMMAS.ctypes.data)
    for name, primitive in MATH.items():
        if primitive.symbol.startswith("scipy."):
            llvm.add_symbol(primitive.symbol, _special_function(name))


def _special_function(name: str) -> int:
    """The address of the overload on doubles; which of the fused names that is differs by function."""
    for exported in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}"):
        if '"double (double' in repr(cython_special.__pyx_capi__.get(exported)):
            return int(get_cython_function_address("scipy.special.cython_special", exported))
    raise ImportError(f"this SciPy does not export {name} on doubles")
