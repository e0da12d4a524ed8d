"""Nested sampling (Skilling, 2006).

Each round lets the worst part of the live points die one by one, and then replaces them all. Points that tie die in
the same round, which keeps the volumes right on a plateau (Fowlie, Handley and Su, 2021).
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import softmax

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.run import Book, ChainContext, Procedure, Steps, note_finding, note_table
from mixwell.sampler.methods.shared.evidence_run import EvidenceRun
from mixwell.sampler.methods.shared.population import Particles, StepCount
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.methods.space.particles import SCORE
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.specs.base import BaseSpec

_DYING_SHARE, _NEGLIGIBLE, _SMALLEST_VOLUME, _LEAST_SURVIVORS, _STICKY = 0.2, 25.0, -20_000.0, 3, 0.3


class Nested(Method):
    """Gives the evidence. Each chain is a run of its own."""

    kind: Literal["nested"]
    live_points: Particles = 1000
    steps: StepCount | None = None
    """Moves that make each new point. The default is 10, plus 6 for each unknown."""
    tolerance: Annotated[float, Field(ge=1e-100, le=1)] = 0.01
    """Stop when the live points could add no more than this share to the evidence."""

    def procedure(self, spec: BaseSpec, source: Source | None) -> Procedure:
        return _Nested(spec, self)


class _Nested(EvidenceRun):
    def __init__(self, spec: BaseSpec, options: Nested) -> None:
        super().__init__(spec, options.live_points, options.steps)
        self._log_tolerance = math.log(options.tolerance)

    def integrate(self, chain: ChainContext, book: Book) -> Steps[tuple[Floats, Floats]]:
        """Each row of `deaths` has the number alive before it, and the log of the mass that it takes along."""
        population, seeds = self._population, book.setdefault("seeds", {})
        yield from population.seed(chain, seeds)
        if "live" not in book:
            book |= {"live": seeds["points"], "volume": seeds["share"], "log_mass": -math.inf, "rounds": 0}
            book |= {"deaths": np.zeros((0, 2)), "dead": seeds["points"][:0], "memory": 0.0}
            seeds["points"] = book["dead"]
        while len(book["live"]):
            if "moving" not in book:
                self._cull(chain, book)
                continue
            before = book["moving"]["pool"][book["moving"]["parents"], SCORE]
            born = yield from population.finish_moving(chain, book, power=0.0, floor=book["floor"])
            book["memory"] += _rank_correlation(before, born[:, SCORE])
            book["live"] = np.concatenate([book["live"], born])
        log_weights = book["deaths"][-len(book["dead"]) :, 1]
        self._conclude(chain, book, softmax(log_weights))
        return book["dead"], log_weights

    def _cull(self, chain: ChainContext, book: Book) -> None:
        live = book["live"][np.argsort(book["live"][:, SCORE], kind="stable")]
        scores, size = live[:, SCORE], len(live)
        gap = book["volume"] + scores[-1] - book["log_mass"] - self._log_tolerance
        floor = scores[int(_DYING_SHARE * size) - 1]
        count = int(np.searchsorted(scores, floor, "left" if floor == scores[-1] else "right"))
        if gap < 0 or not count:
            count = size
        elif book["volume"] < _SMALLEST_VOLUME:
            raise SpecError("The likelihood keeps rising as the volume shrinks. Is the posterior improper?")
        alive = size - np.arange(count)
        volumes = book["volume"] + np.log(alive / size)  # before each death; unbiased (Walter, 2017)
        deaths = np.column_stack([alive, volumes - np.log(alive) + scores[:count]])
        book["log_mass"] = float(np.logaddexp.reduce(deaths[:, 1], initial=book["log_mass"]))
        book["deaths"], dead = np.concatenate([book["deaths"], deaths]), np.concatenate([book["dead"], live[:count]])
        book["dead"] = dead[np.argmax(book["deaths"][-len(dead) :, 1] > book["log_mass"] - _NEGLIGIBLE) :]
        book["live"] = live[count:]
        if count < size:
            book["volume"] += math.log(1 - count / size)
            book["floor"], book["rounds"] = float(scores[count - 1]), book["rounds"] + 1
            # A few survivors span too few directions.
            pool = live if size - count < max(_LEAST_SURVIVORS, _DYING_SHARE * size) else live[count:]
            self._population.begin_moving(book, pool, len(pool) - 1 - chain.random.integers(size - count, size=count))
            left = min(gap, self._space.size / 2 * math.log1p(gap) - self._log_tolerance)
            chain.progress = max(chain.progress, -book["volume"] / (left - book["volume"]))

    def _conclude(self, chain: ChainContext, book: Book, shares: Floats) -> None:
        alive, masses = book["deaths"][:, 0], np.exp(book["deaths"][:, 1] - book["log_mass"])
        # By the delta method: each death shrinks the log volume by an amount whose variance is 1 / alive^2.
        later = np.cumsum(masses[::-1])[::-1] - masses
        book["variance"] = book["seeds"]["variance"] + float((((later - masses * (alive - 1)) / alive) ** 2).sum())
        chain.notes.population = float(1 / (shares @ shares))
        memory = book["memory"] / max(book["rounds"], 1)
        row = {"chain": chain.index, "deaths": len(alive), "rounds": book["rounds"], "memory": memory}
        note_table(chain, "nested", [row | {"information": shares @ book["dead"][:, SCORE] - book["log_mass"]}])
        if memory > _STICKY:
            message = (
                f"New points stay close to those that they start from (their likelihoods correlate by {memory:.2f}), "
                "so the evidence may be off by more than its error. Raise steps."
            )
            note_finding(chain, Finding(code="points_correlated", severity="inconclusive", message=message))


def _rank_correlation(before: Floats, after: Floats) -> float:
    old, new = (np.searchsorted(np.sort(each), each) for each in (before, after))
    return float(np.nan_to_num(np.corrcoef(old, new)[0, 1])) if len(before) > 2 else 0.0
