"""Name the sums or products of some parameters through which they enter a model."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.traversal import Mask

Floats = NDArray[np.float64]

# Relative to the largest singular value. The slopes have errors near 1e-10, and a quadratic in calendar year has 1e-6.
_NULL, _NEGLIGIBLE = 3e-8, 1e-4


def column_sizes(slopes: Floats) -> Floats:
    """What to divide by. A length would underflow where a link has saturated."""
    sizes = np.abs(slopes).max(axis=0)
    return np.where(sizes > 0, sizes, 1)


def null_space(slopes: Floats) -> Floats:
    """As (column, direction), for columns of about unit size."""
    _, sizes, directions = np.linalg.svd(np.linalg.qr(slopes, mode="r"))
    return np.asarray(directions[(sizes > _NULL * sizes[0]).sum() :].T)


def rank(slopes: Floats) -> int:
    return int(slopes.shape[1] - null_space(slopes / column_sizes(slopes)).shape[1])


def combinations(names: list[str], places: Floats, slopes: Floats, is_positive: Mask) -> list[str]:
    """From slopes as (state, term, parameter). None unless the same ones serve in every state. The shortest first."""
    for is_logged in (np.zeros_like(is_positive), np.ones_like(is_positive), is_positive):
        stacked = np.vstack(list(slopes * np.where(is_logged, places, 1)[:, None]))
        if rank(stacked) == rank(slopes[0]):
            rows = sorted(_echelon(stacked), key=lambda row: (np.count_nonzero(row), (row < 0).any()))
            if is_logged.all():
                return [_product(names, row) for row in rows]
            shown = [f"log({name})" if logged else name for name, logged in zip(names, is_logged, strict=True)]
            return [_sum(shown, row) for row in rows]
    return []


def _echelon(slopes: Floats) -> Floats:
    """A basis of the rows in reduced echelon form."""
    lengths = column_sizes(slopes)
    units, pivots = np.asarray(np.linalg.qr(slopes / lengths, mode="r")), list[int]()
    for column in range(len(lengths)):
        pivots += [column] * (rank(units[:, [*pivots, column]]) > len(pivots))
    rows = np.linalg.lstsq(units[:, pivots], units, rcond=None)[0]
    return np.where(np.abs(rows) > _NEGLIGIBLE, rows * lengths / lengths[pivots, None], 0)


def _sum(names: list[str], row: Floats) -> str:
    parts = (f" {'-' if row[k] < 0 else '+'} {_number(row[k], '{} * ')}{names[k]}" for k in np.flatnonzero(row))
    return "".join(parts).removeprefix(" + ")


def _product(names: list[str], row: Floats) -> str:
    parts = (f" {'/' if row[k] < 0 else '*'} {names[k]}{_number(row[k], '^{}')}" for k in np.flatnonzero(row))
    return "".join(parts).removeprefix(" * ")


def _number(value: float, form: str) -> str:
    text = f"{abs(value):.3g}"
    return "" if text == "1" else form.format(text)
