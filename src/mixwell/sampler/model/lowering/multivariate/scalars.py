"""Single nodes that need more than a `Distribution`: `dpick` has an auxiliary, and `dmstate` a matrix."""

from mixwell.sampler.distributions.categories import Categorical
from mixwell.sampler.distributions.counts import Bernoulli
from mixwell.sampler.distributions.mixtures import Pick
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.functions.exponential import transition
from mixwell.sampler.model.lowering.multivariate.elements import Elements
from mixwell.sampler.symbolic.expression import select


def pick(elements: Elements) -> list[Statement]:
    """The auxiliary says which is picked, so that an unobserved node follows that one as it moves."""

    def given(some: Elements) -> Statement:
        return some.node(Pick(*map(some.lowering.scalar, some.arguments)))

    def choice(some: Elements) -> Statement:
        return some.node(Bernoulli(some.lowering.scalar(some.arguments[0])), some.scope.auxiliary(some.relation.target))

    def picked(some: Elements) -> Statement:
        is_first = some.view([], some.shift(some.scope.auxiliary(some.relation.target))).at()
        return some.node(select(is_first, *map(some.lowering.scalar, some.arguments[1:])))

    seen = elements.is_data
    return [*elements.where(seen, given), *elements.where(~seen, choice), *elements.where(~seen, picked)]


def multistate(elements: Elements) -> list[Statement]:
    return [elements.node(Categorical(transition(elements.lowering, *elements.arguments)))]
