"""The linear equations of an implicit stage. Unlike LAPACK's, these bits depend on no threads, as resuming needs."""

from mixwell.sampler.native.jit import routine
from mixwell.sampler.native.ode.system import row
from mixwell.sampler.native.pointers import Floats, Record, floats, integers


@routine
def factorise(solver: Record, n: int, multiple: float, transposed: bool) -> float:
    """LU factors of I - multiple * Jacobian, with partial pivoting and reciprocal pivots. Returns the work."""
    jacobian, factor, products = floats(solver.jacobian), floats(solver.factor), 4 * n * n
    for i in range(n):
        for j in range(n):
            factor[i * n + j] = (i == j) - multiple * jacobian[j * n + i if transposed else i * n + j]
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            best = i if abs(factor[i * n + k]) > abs(factor[best * n + k]) else best
        integers(solver.pivots)[k] = best
        top, other = row(solver.factor, k, n), row(solver.factor, best, n)
        for j in range(n if best != k else 0):
            top[j], other[j] = other[j], top[j]
        top[k] = 1 / top[k]
        for i in range(k + 1, n):
            below = row(solver.factor, i, n)
            if below[k]:
                share = below[k] = below[k] * top[k]
                products += n - k
                for j in range(k + 1, n):
                    below[j] -= share * top[j]
    return float(products)


@routine
def substitute(solver: Record, n: int, vector: Floats) -> None:
    """Solves in place."""
    factor, pivots = floats(solver.factor), integers(solver.pivots)
    for i in range(n):
        rest = vector[pivots[i]]
        vector[pivots[i]] = vector[i]
        for j in range(i):
            rest -= factor[i * n + j] * vector[j]
        vector[i] = rest
    for i in range(n - 1, -1, -1):
        rest = vector[i]
        for j in range(i + 1, n):
            rest -= factor[i * n + j] * vector[j]
        vector[i] = rest * factor[i * n + i]
