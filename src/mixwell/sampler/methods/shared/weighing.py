"""What methods that weigh independent proposals share."""

import math
from abc import abstractmethod

import numpy as np
from scipy.special import logsumexp

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import Blocks, Book, ChainContext, Procedure, Steps, note_evidence
from mixwell.sampler.methods.shared import student
from mixwell.sampler.methods.shared.annealing import PriorMass
from mixwell.sampler.methods.shared.budget import DEFAULT_TRIES, is_hopeless
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.weights import LOG_WEIGHT

_LEAST_BLOCK = 64


class Proposing(Procedure):
    """The mean weight of all the proposals is the evidence."""

    def __init__(self, space: Space, *, weighted: bool) -> None:
        super().__init__(space.spec, space.model, [*space.variables, *[LOG_WEIGHT] * weighted])
        self.space, self.prior = space, PriorMass(space)
        self.details |= {"observed": space.fingerprint(), "no_evidence": self.prior.why_unknown}

    def count(self, chain: ChainContext, book: Book, log_weights: Floats, prior: tuple[float, float]) -> None:
        for name, power in (("weight", 1), ("square", 2)):
            book[name] = float(logsumexp(np.append(power * log_weights, book.get(name, -math.inf))))
        tried = book["tried"] = book.get("tried", 0) + len(log_weights)
        if tried > 1 and math.isfinite(book["weight"]):
            variance = (tried * math.exp(book["square"] - 2 * book["weight"]) - 1) / (tried - 1)
            note_evidence(chain, book["weight"] - math.log(tried) - prior[0], variance + prior[1])

    def block_size(self, book: Book, most: int) -> int:
        """Enough proposals for the draws that are left, at the rate so far."""
        left = self.spec.draws - book.get("found", 0) % self.spec.draws
        wanted = min(left, self.space.recorded_rows) * (book.get("tried", 0) + 1) // (book.get("found", 0) + 1)
        return min(max(wanted, _LEAST_BLOCK), most)


class Weighing(Proposing):
    """Keeps each proposal that is possible, with its weight."""

    def __init__(self, space: Space) -> None:
        super().__init__(space, weighted=True)

    @abstractmethod
    def prepare(self, chain: ChainContext, book: Book) -> Steps[None]:
        """Leaves the `student` to propose from, in free coordinates."""

    def propose(self, chain: ChainContext, book: Book) -> tuple[Floats, Floats]:
        """Values and log weights."""
        free = student.draw(book["student"], chain.random, self.block_size(book, self.space.at_free.rows))
        sums, values = self.space.at_free(chain.native, free)
        return values, sums.sum(axis=1) - student.log_density(book["student"], free)

    def run(self, chain: ChainContext, book: Book) -> Blocks:
        prior = yield from self.prior.find(chain, book)
        if "student" not in book:
            yield from self.prepare(chain, book)
        while True:
            values, log_weights = self.propose(chain, book)
            self.count(chain, book, log_weights, prior)
            kept = log_weights > -math.inf
            book["found"] = book.get("found", 0) + int(kept.sum())
            if is_hopeless(book["found"], book["tried"], self.spec.draws, max(DEFAULT_TRIES, 100 * self.spec.draws)):
                raise SpecError(
                    f"Only {book['found']:,} of {book['tried']:,} proposals are possible under the model and data. "
                    "Give a proposal that is closer to the posterior."
                )
            yield self.space.record(chain, values[kept], log_weights[kept])
