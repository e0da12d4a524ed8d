"""The Cholesky factor of a sparse matrix, kept as each row from its first nonzero to its diagonal.

Factorising fills nothing outside that envelope, and every step is a product of two unbroken stretches. With a good
order that serves bands, nested groups and dense matrices alike.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.pointers import Floats, Record, floats, integers
from mixwell.sampler.native.vectors import WIDTH, dot, fill, take_before, total

# Entry (i, j) is `matrix[bases[i] + j]`, for j from `firsts[i]` to i.
ENVELOPE = "size firsts bases matrix"
_LEAST_PIVOT = 1e-12  # As a share of the diagonal; less is mostly rounding.


@dataclass(frozen=True)
class Envelope:
    """Row i is row `order[i]` of the matrix as it was given."""

    order: NDArray[np.int64]
    firsts: NDArray[np.int64]

    @staticmethod
    def of(pattern: csr_array) -> "Envelope":
        """For a symmetric pattern with a full diagonal. Rows that meet many others go last, the rest in a band."""
        degrees, found = np.diff(pattern.indptr), []
        for most in np.unique([degrees.max(), *(factor * np.median(degrees) for factor in (1, 2, 5))]):
            sparse = np.flatnonzero(degrees <= most)
            banded = sparse[reverse_cuthill_mckee(pattern[sparse][:, sparse], symmetric_mode=True)]
            order = np.concatenate([banded, np.flatnonzero(degrees > most)])
            firsts = np.minimum.reduceat(np.argsort(order)[pattern.indices], pattern.indptr[:-1])
            found.append(Envelope(order, firsts[order]))
        return min(found, key=lambda envelope: envelope.work)

    @property
    def widths(self) -> NDArray[np.int64]:
        return np.arange(1, len(self.firsts) + 1) - self.firsts

    @property
    def bases(self) -> NDArray[np.int64]:
        return np.cumsum(self.widths) - self.widths - self.firsts

    @property
    def work(self) -> float:
        """Of factorising and solving. An entry's product is no longer than the row of its column."""
        reach = np.cumsum([0, *self.widths])
        products = np.minimum(reach[1:] - reach[self.firsts], self.widths**2 / 2)
        return float(30 * len(self.firsts) + 5 * self.widths.sum() + 0.12 * products.sum())


@routine
def factorise(envelope: Record) -> bool:
    """In place, with each diagonal entry inverted. False if the matrix is not clearly positive definite."""
    firsts, bases, matrix = integers(envelope.firsts), integers(envelope.bases), floats(envelope.matrix)
    for i in range(envelope.size):
        first, row = firsts[i], floats(envelope.matrix + 8 * bases[i])
        j = first
        while j < i:
            if j + 4 <= i and max(firsts[j], firsts[j + 1], firsts[j + 2], firsts[j + 3]) <= first:
                _four_entries(envelope, row, first, j)
                j += 4
            else:
                start = max(first, firsts[j])
                mine, theirs = envelope.matrix + 8 * (bases[i] + start), envelope.matrix + 8 * (bases[j] + start)
                row[j] = (row[j] - dot(floats(mine), floats(theirs), j - start)) * matrix[bases[j] + j]
                j += 1
        own = floats(envelope.matrix + 8 * (bases[i] + first))
        rest = row[i] - dot(own, own, i - first)
        if not _LEAST_PIVOT * abs(row[i]) < rest < math.inf:
            return False
        row[i] = 1 / math.sqrt(rest)
    return True


@helper
def _four_entries(envelope: Record, row: Floats, first: int, j: int) -> None:
    """Each entry waits for the one before, so four share the wait and the reading of the row."""
    bases = integers(envelope.bases)
    a, b = floats(envelope.matrix + 8 * bases[j]), floats(envelope.matrix + 8 * bases[j + 1])
    c, d = floats(envelope.matrix + 8 * bases[j + 2]), floats(envelope.matrix + 8 * bases[j + 3])
    sum_a = sum_b = sum_c = sum_d = fill(0.0)
    # The newest entries are read singly, since a wide read would stall on their recent writes.
    end = max(first, j - 4)
    for k in range(first, end, WIDTH):
        mine = take_before(row, k, end)
        sum_a, sum_b = sum_a + mine * take_before(a, k, end), sum_b + mine * take_before(b, k, end)
        sum_c, sum_d = sum_c + mine * take_before(c, k, end), sum_d + mine * take_before(d, k, end)
    w, x, y, z = row[j] - total(sum_a), row[j + 1] - total(sum_b), row[j + 2] - total(sum_c), row[j + 3] - total(sum_d)
    for k in range(end, j):
        w, x, y, z = w - row[k] * a[k], x - row[k] * b[k], y - row[k] * c[k], z - row[k] * d[k]
    w *= a[j]
    x = (x - w * b[j]) * b[j + 1]
    y = (y - w * c[j] - x * c[j + 1]) * c[j + 2]
    row[j], row[j + 1], row[j + 2], row[j + 3] = w, x, y, (z - w * d[j] - x * d[j + 1] - y * d[j + 2]) * d[j + 3]


@routine
def solve_lower(envelope: Record, vector: int) -> None:
    """In place, for the vector at an address."""
    firsts, bases, matrix = integers(envelope.firsts), integers(envelope.bases), floats(envelope.matrix)
    for i in range(envelope.size):
        row, known = floats(envelope.matrix + 8 * (bases[i] + firsts[i])), floats(vector + 8 * firsts[i])
        floats(vector)[i] = (floats(vector)[i] - dot(row, known, i - firsts[i])) * matrix[bases[i] + i]


@routine
def solve_upper(envelope: Record, vector: Floats) -> None:
    firsts, bases, matrix = integers(envelope.firsts), integers(envelope.bases), floats(envelope.matrix)
    for i in range(envelope.size - 1, -1, -1):
        base = bases[i]
        found = vector[i] = vector[i] * matrix[base + i]
        for j in range(firsts[i], i):
            vector[j] -= matrix[base + j] * found
