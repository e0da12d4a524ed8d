"""What nested sampling and SMC share: each chain is a whole run, whose draws weigh as much as its evidence."""

from abc import abstractmethod

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import Blocks, Book, ChainContext, Procedure, Steps, note_evidence
from mixwell.sampler.methods.shared.annealing import PriorMass
from mixwell.sampler.methods.shared.population import Population, in_blocks, systematic
from mixwell.sampler.methods.space.particles import PRIOR
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.weights import LOG_WEIGHT
from mixwell.sampler.specs.base import BaseSpec


class EvidenceRun(Procedure):
    nature = "population"
    is_extendable = False

    def __init__(self, spec: BaseSpec, size: int, steps: int | None) -> None:
        space = self._space = Space(spec)
        if reason := space.why_no_evidence:
            raise SpecError(reason, "method.kind")
        super().__init__(space.spec, space.model, [*space.variables, LOG_WEIGHT])
        self._population, self._prior = Population(space, size, steps), PriorMass(space)
        self.details["observed"] = space.fingerprint()

    @abstractmethod
    def integrate(self, chain: ChainContext, book: Book) -> Steps[tuple[Floats, Floats]]:
        """Particles and their log weights. Leaves `log_mass`, its `variance` and the population's `seeds` in `book`."""

    def run(self, chain: ChainContext, book: Book) -> Blocks:
        space = self._space
        prior, prior_variance = yield from self._prior.find(chain, book)
        if "chosen" not in book:
            points, log_weights = yield from self.integrate(chain, book.setdefault("run", {}))
            own, picks = book.pop("run"), systematic(chain.random, log_weights, self.spec.draws)
            self._population.check_underflow(chain, own["seeds"], own["log_mass"])
            note_evidence(chain, own["log_mass"] - prior, own["variance"] + prior_variance)
            book |= {"chosen": points[picks, :PRIOR], "log_weight": own["log_mass"]}

        def block(rows: slice) -> Floats:
            return space.record(chain, space.at_free(chain.native, book["chosen"][rows])[1], book["log_weight"])

        yield from in_blocks(book, self.spec.draws, space.recorded_rows, block)
