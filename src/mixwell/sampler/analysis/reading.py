"""Read chosen columns of `Draws` in bounded memory: a variable at a time, or all of them a few draws at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mixwell.sampler.diagnostics import defects
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import batch_width, read_columns, read_pieces, thinning
from mixwell.sampler.diagnostics.defects import Reason
from mixwell.sampler.diagnostics.long_runs import streamed_moments
from mixwell.sampler.diagnostics.transforms import stack_common
from mixwell.sampler.records.draws import Draws

MAX_OPEN_READS = 8  # each holds a block of a few MB
LARGEST_DRAW = 1e300  # leaves room for widths and margins

TOO_LARGE = Reason(None, f"Some draws are beyond {LARGEST_DRAW:g}, which is too large to analyse.")


@dataclass(frozen=True)
class Series:
    """One variable's chains, thinned by `batches.thinning`. With a `fault`, no figure can be had from them."""

    name: str
    column: int
    chains: list[Floats]
    fault: Reason | None

    def common(self) -> Floats:
        """As (chain, draw), without empty chains and cut to the shortest."""
        return stack_common(self.chains)

    def pooled(self) -> Floats:
        return np.concatenate(self.chains)

    def mixing_fault(self, min_draws: int) -> Reason | None:
        """Why nothing can be said of how the chains move."""
        if self.fault:
            return self.fault
        common = self.common()
        if common.shape[1] < min_draws:
            return Reason("too_few_draws", f"This needs at least {min_draws} draws in each chain.")
        if (common == common[:, :1]).all():
            return defects.CONSTANT if (common == common[0, 0]).all() else defects.STUCK
        return None


def each_series(draws: Draws, columns: Sequence[int]) -> Iterator[Series]:
    is_thinned = thinning(draws) > 1
    for batch in _neighbours(columns, batch_width(draws)):
        chains = read_columns(draws, batch)
        # Thinning must not hide a draw that is not finite.
        moments = streamed_moments(draws, batch) if is_thinned else None
        for row, column in enumerate(batch):
            own = [chain[row] for chain in chains]
            seen = [moments.low[[row]], moments.high[[row]]] if moments else own
            yield Series(draws.variables[column], column, own, _fault(seen))


def one_series(draws: Draws, column: int) -> Series:
    return next(each_series(draws, [column]))


def read_together(draws: Draws, chain: int, columns: Sequence[int]) -> Iterator[Floats]:
    """Yield all of a chain as small (column, draw) arrays, for one or more columns in any order."""
    spans = _covering(columns)
    rows = np.searchsorted(np.concatenate([np.arange(span.start, span.stop) for span in spans]), columns)
    readers = [read_pieces(draws, chain, span) for span in spans]
    held = [np.empty((0, 0))] * len(spans)
    left = draws.lengths[chain]
    while left:
        held = [piece if piece.size else next(reader)[1] for piece, reader in zip(held, readers, strict=True)]
        count = min(piece.shape[1] for piece in held)
        yield np.concatenate([piece[:, :count] for piece in held])[rows]
        held, left = [piece[:, count:] for piece in held], left - count


def finite_or_none(values: Floats) -> list[float | None]:
    shown: list[float | None] = np.where(np.isfinite(values), values, np.array(None)).tolist()
    return shown


def _fault(chains: Sequence[Floats]) -> Reason | None:
    magnitudes = [np.abs(chain).max() for chain in chains if chain.size]
    if not magnitudes:
        return defects.NO_DRAWS
    if not np.isfinite(magnitudes).all():
        return defects.NON_FINITE
    return TOO_LARGE if max(magnitudes) > LARGEST_DRAW else None


def _neighbours(columns: Sequence[int], width: int) -> list[range]:
    runs: list[range] = []
    for column in columns:
        if runs and runs[-1].stop == column and len(runs[-1]) < width:
            runs[-1] = range(runs[-1].start, column + 1)
        else:
            runs.append(range(column, column + 1))
    return runs


def _covering(columns: Sequence[int]) -> list[range]:
    """A few ranges that hold the columns, and skip the widest gaps between them."""
    ordered = np.unique(columns)
    gaps = np.diff(ordered)
    breaks = sorted(index + 1 for index in np.argsort(-gaps)[: MAX_OPEN_READS - 1] if gaps[index] > 1)
    return [range(int(ordered[a]), int(ordered[b - 1]) + 1) for a, b in pairwise([0, *breaks, len(ordered)])]
