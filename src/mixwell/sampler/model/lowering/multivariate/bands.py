"""A sparse symmetric matrix as a band, in an order that keeps it narrow. Factorising fills nothing outside the band.

The factor is U, lower triangular, with U'U the matrix. So row k of U gives element k in terms of those before it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cholesky_banded
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, tril
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mixwell.sampler.native.blas import one_thread

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# With a diagonal of ones, a least eigenvalue that is nearer to 0 than this may be nothing but rounding.
SINGULAR = 1e-13
_WORTH_REORDERING = 2


@dataclass(frozen=True)
class Band:
    """The element of *rank* k is `order[k]`. Its row runs from the column `firsts[k]`, which never falls, to k."""

    order: Integers
    firsts: Integers

    @staticmethod
    def of(matrix: csr_array, *, may_reorder: bool = True) -> "Band":
        """For a symmetric pattern. The given order stays unless another is far better."""
        pattern, size = coo_array(matrix), matrix.shape[0]

        def in_order(order: Integers) -> Band:
            ranks, firsts = np.argsort(order), np.arange(size)
            np.minimum.at(firsts, ranks[pattern.row], ranks[pattern.col])
            return Band(order, np.minimum.accumulate(firsts[::-1])[::-1])

        given = in_order(np.arange(size))
        other = in_order(reverse_cuthill_mckee(matrix, symmetric_mode=True).astype(np.int64)) if may_reorder else given
        return other if _WORTH_REORDERING * other.lengths.sum() < given.lengths.sum() else given

    @property
    def size(self) -> int:
        return len(self.order)

    @cached_property
    def ranks(self) -> Integers:
        return np.argsort(self.order)

    @property
    def lengths(self) -> Integers:
        """Of the rows, without the diagonal."""
        return np.arange(self.size) - self.firsts

    @cached_property
    def width(self) -> int:
        """Of the longest row."""
        return int(self.lengths.max())

    def place(self, row: Integers, column: Integers) -> Integers:
        """In a table with `width + 1` columns, the last of which is the diagonal."""
        return (row + 1) * self.width + column

    def factor(self, matrix: csr_array) -> Floats | None:
        """As that table. None if the matrix is not positive definite."""
        lower, table = tril(matrix[self.order][:, self.order], format="coo"), np.zeros((self.size, self.width + 1))
        table.flat[self.place(lower.row.astype(np.int64), lower.col)] = lower.data
        try:
            with one_thread():  # Read backwards, the table is LAPACK's form of the matrix read backwards.
                return np.ascontiguousarray(cholesky_banded(table[::-1, ::-1].T, lower=True).T[::-1, ::-1])
        except (LinAlgError, ValueError):
            return None

    def exceeds(self, matrix: csr_array, least: float) -> bool:
        """Whether all its eigenvalues do, once it is scaled to a diagonal of ones."""
        diagonal = matrix.diagonal()
        scales = diags_array(np.where(diagonal > 0, diagonal, 1) ** -0.5)
        return self.factor(csr_array(scales @ matrix @ scales - least * eye_array(self.size))) is not None
