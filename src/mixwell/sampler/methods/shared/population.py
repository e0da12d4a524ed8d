"""A population of particles: drawn from the prior, moved, and at last kept as draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import logsumexp

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import Blocks, ChainContext, Steps, note_finding
from mixwell.sampler.methods.shared.budget import is_hopeless
from mixwell.sampler.methods.space.particles import PRIOR, SCORE
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.model.evaluation.starts import WIDE_SPREAD
from mixwell.sampler.records.findings import Finding

Particles = Annotated[int, Field(ge=50, le=1_000_000)]
StepCount = Annotated[int, Field(ge=1, le=1_000_000)]

MAX_POPULATION_VALUES = 20_000_000
_MOST_TRIES, _MOST_WORK, _MOST_UNCOUNTED_TRIES = 100_000_000, 1e11, 1_000_000


@dataclass(frozen=True)
class PossibleShare:
    """The log of the share of the prior in which the score is finite, and that log's variance."""

    log: Annotated[float, Stored("share")]
    variance: float


@dataclass
class Seeds:
    """The first particles. `log_lost` sums the likelihood of draws that were too close to a bound to keep."""

    points: Floats
    tried: int = 0
    log_lost: Annotated[float, Stored("lost")] = -math.inf
    share: Inline[PossibleShare | None] = None

    def take_points(self) -> Floats:
        """So that a checkpoint does not hold them twice."""
        points, self.points = self.points, self.points[:0]
        return points


@dataclass
class Moving:
    """Particles that start from their `parents` in a `pool`, of which the first so many have `moved`."""

    pool: Floats
    parents: NDArray[np.int64]
    points: Floats
    moved: Annotated[int, Stored("done")] = 0

    @classmethod
    def starting(cls, pool: Floats, parents: NDArray[np.int64]) -> Self:
        return cls(pool, parents, pool[parents])


@dataclass
class Cursor:
    """How far `in_blocks` has come."""

    next_row: Annotated[int, Stored("given", omit_default=True)] = 0


class Population:
    """A particle's score is its `log_prior` terms, plus its log likelihood if that is on.

    A prior that cannot be drawn from gives dispersed starts instead, which serve for finding the posterior only.
    """

    def __init__(self, space: Space, size: int, steps: int | None = None, *, with_likelihood: bool = True) -> None:
        if size * space.size > MAX_POPULATION_VALUES:
            most = MAX_POPULATION_VALUES // space.size
            raise SpecError(f"With {space.size:,} unknowns, a population may have {most:,} points.", "method")
        self.space, self.size, self._scored = space, size, slice(1, 2 + with_likelihood)
        self.steps = steps or 10 + 6 * space.size
        self._mover = space.mover(with_likelihood=with_likelihood)
        self._draw = space.starting if space.why_not_drawn else space.drawing()

    def no_seeds(self) -> Seeds:
        return Seeds(np.zeros((0, self.space.size + 2)))

    def seed(self, chain: ChainContext, seeds: Seeds) -> Steps[PossibleShare]:
        """Fills `seeds` with particles whose score is finite."""
        space = self.space
        while seeds.share is None:
            wanted = self.size - len(seeds.points)
            count = min(self._draw.rows, max(wanted, seeds.tried))
            sums, values = dispersed(space, chain, count) if space.why_not_drawn else self._draw(chain.native, count)
            scores = sums[:, self._scored].sum(axis=1)
            rows = np.flatnonzero(scores > -math.inf)
            points = self._particles(chain, values[rows])
            is_kept = np.isfinite(points[:, PRIOR] + points[:, SCORE])
            seeds.log_lost = float(logsumexp([seeds.log_lost, *scores[rows[~is_kept]]]))
            rows, points = rows[is_kept][:wanted], points[is_kept][:wanted]
            seeds.points = np.concatenate([seeds.points, points])
            seeds.tried += int(rows[-1]) + 1 if len(rows) == wanted else count
            if len(rows) == wanted:
                share = (self.size - 1) / (seeds.tried - 1)
                seeds.share = PossibleShare(math.log(share), (1 - share) / self.size)
            elif is_hopeless(len(seeds.points), seeds.tried, self.size, self._allowed):
                raise SpecError(
                    f"Only {len(seeds.points):,} of {seeds.tried:,} draws from the prior make the data possible, "
                    f"and {self.size:,} are needed. Check the data, narrow the prior, or use mcmc."
                )
            yield
        return seeds.share

    def check_underflow(self, chain: ChainContext, seeds: Seeds, log_evidence: float) -> None:
        if seeds.log_lost - math.log(seeds.tried) > log_evidence + math.log(1e-3):
            message = (
                "Some draws from the prior are too close to a bound for floating point, and the data do not rule "
                "them out. They are left out of the result. Use a less extreme prior."
            )
            note_finding(chain, Finding(code="prior_underflows", severity="inconclusive", message=message))

    def move(self, chain: ChainContext, moving: Moving, *, power: float, floor: float = -math.inf) -> Steps[Floats]:
        points, pool, parents = moving.points, moving.pool, moving.parents
        while moving.moved < len(points):
            chosen = range(moving.moved, min(moving.moved + self._mover.rows(self.steps), len(points)))
            self._mover.move(chain.native, points, chosen, pool, parents, steps=self.steps, power=power, floor=floor)
            moving.moved = chosen.stop
            yield
        return points

    @property
    def _allowed(self) -> int:
        is_counted = self.space.model.definition.counts_work
        most = min(_MOST_TRIES, _MOST_WORK / self._draw.work) if is_counted else _MOST_UNCOUNTED_TRIES
        return max(int(most), 100 * self.size)

    def _particles(self, chain: ChainContext, values: Floats) -> Floats:
        free = self.space.to_free(chain, values)
        sums = self.space.at_free(chain.native, free)[0]
        return np.column_stack([free, sums[:, 0], sums[:, self._scored].sum(axis=1)])


def dispersed(space: Space, chain: ChainContext, count: int) -> tuple[Floats, Floats]:
    """Sums and values as from `space.drawing()`, but for any prior, and with vague ones reined in."""
    spreads = WIDE_SPREAD * 10 ** chain.random.uniform(-2, 1, count)
    return space.starting(chain.native, np.column_stack([spreads, np.full((count, space.size), np.nan)]))


def systematic(random: np.random.Generator, log_weights: Floats, count: int) -> NDArray[np.int64]:
    """Indices in random order, so that any first part of them is a fair sample."""
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    picks = np.searchsorted(cumulative, (np.arange(count) + random.random()) * cumulative[-1] / count, "right")
    return random.permutation(np.minimum(picks, len(cumulative) - 1))


def in_blocks(cursor: Cursor, total: int, size: int, block: Callable[[slice], Floats]) -> Blocks:
    while (first := cursor.next_row) < total:
        cursor.next_row = min(first + size, total)
        yield block(slice(first, cursor.next_row))
