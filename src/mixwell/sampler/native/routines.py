"""The compiled functions that kernels may call by name; see `symbolic.routine`."""

from functools import cache

import llvmlite.binding as llvm

from mixwell.sampler.native import cholesky, sum_product
from mixwell.sampler.native.ode import entry

_ROUTINES = {
    "factorise": cholesky.factorise,
    "pull_back": cholesky.pull_back,
    "solve_equations": entry.solve_equations,
    "pull_back_equations": entry.pull_back_equations,
    "sum_gates": sum_product.sum_gates,
    "pull_back_gates": sum_product.pull_back_gates,
}


@cache
def routine_symbol(name: str) -> str:
    """A name rather than an address, so that kernels can be kept on disk."""
    symbol = f"mixwell.{name}"
    llvm.add_symbol(symbol, _ROUTINES[name].address)
    return symbol
