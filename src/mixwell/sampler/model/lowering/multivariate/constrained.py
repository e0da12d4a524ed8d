"""Nodes with a constraint are computed from a hidden auxiliary, such as `p~`, whose elements have none."""

import math
from collections.abc import Callable

import numpy as np

from mixwell.sampler.distributions.positive import Gamma
from mixwell.sampler.distributions.real import Normal, StudentT
from mixwell.sampler.distributions.uncommon import ScaledGamma
from mixwell.sampler.language.syntax import Name, Term
from mixwell.sampler.model.graph.frame import PerRow
from mixwell.sampler.model.graph.memory import Variable
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.functions import matrices
from mixwell.sampler.model.lowering.multivariate.elements import Elements
from mixwell.sampler.symbolic.expression import Array, Expr, as_float, fold, literal, select, slot
from mixwell.sampler.symbolic.maths import is_whole, reduce_array, sqrt, square

Part = Callable[[Elements], Statement]


def through_auxiliary(lower: Callable[[Elements, Variable], list[Statement]]) -> Callable[[Elements], list[Statement]]:
    """Observed nodes have no auxiliary, so they count through their joint density."""

    def term(some: Elements) -> Statement:
        relation, place = some.relation, some.relation.target.place
        call = matrices.applied(f"logdensity.{relation.distribution.name[1:]}", relation.target, *some.arguments)
        cells = some.scope.memory.allocate("log_lik", (len(some.cells),), place).cells
        value, as_term = some.lowering.scalar(call), Term(relation.loops, Name("log_lik", None, place), call)
        return Statement(as_term, some.targets.frame, slot(cells), value, some.lowering.references)

    def lower_all(elements: Elements) -> list[Statement]:
        observed = elements.observed()
        statements = elements.where(observed & elements.targets.is_first, term)
        if not observed.all():
            statements += lower(elements.only(~observed), elements.scope.auxiliary(elements.relation.target))
        return statements

    return lower_all


@through_auxiliary
def dirichlet(elements: Elements, auxiliary: Variable) -> list[Statement]:
    """The auxiliary holds independent gammas."""

    def weight(some: Elements) -> Expr:
        return some.vector(some.arguments[0]).at(slot(some.position()))

    def share(some: Elements) -> Statement:
        gammas = some.view([some.length], some.shift(auxiliary))
        return some.node(gammas.at(slot(some.position())) / reduce_array("sum", gammas), None, **some.places())

    def gamma(some: Elements) -> Statement:
        return some.node(
            Gamma(weight(some), literal(1)), auxiliary, shift=slot(np.asarray(some.shift(auxiliary))), **some.places()
        )

    alpha = weight(elements)
    is_zero = np.broadcast_to(alpha.known and elements.lowering.numbers(alpha) == 0, len(elements.cells))
    return [
        *elements.where(~is_zero, gamma),
        *elements.where(is_zero, lambda some: some.node(literal(0), auxiliary)),
        *elements.each(share),
    ]


@through_auxiliary
def without_replacement(elements: Elements, auxiliary: Variable) -> list[Statement]:
    """The auxiliary holds exponential clocks. Sped up by the weights, the first to ring are the ones chosen."""

    def clock(some: Elements) -> Statement:
        weights, size = some.vector(some.arguments[0]), some.lowering.scalar(some.arguments[1])
        available = fold("sum", weights.shape[0], lambda j: weights.at(j) > 0)
        valid = (weights.at(slot(some.position())) >= 0) & (size <= available) & is_whole(size)
        return some.node(Gamma(literal(1), select(valid, 1.0, math.nan)), auxiliary)

    def chosen(some: Elements) -> Statement:
        clocks, weights = some.view([some.length], some.shift(auxiliary)), some.vector(some.arguments[0])
        k = slot(some.position())
        earlier = fold("sum", weights.shape[0], lambda j: clocks.at(j) / weights.at(j) < clocks.at(k) / weights.at(k))
        return some.node(as_float(earlier < some.lowering.scalar(some.arguments[1])))

    return [*elements.each(clock), *elements.each(chosen)]


@through_auxiliary
def wishart(elements: Elements, auxiliary: Variable) -> list[Statement]:
    """The auxiliary is the Cholesky factor, with its diagonal squared. Each column is normal with precision R."""

    def root(some: Elements) -> Array:
        return some.fitting(matrices.precision_root(some.lowering, some.arguments[0]), some.arguments[0])

    def diagonal(some: Elements) -> Statement:
        i, degrees = slot(some.position()), some.lowering.scalar(some.arguments[1])
        u = root(some).at(i, i)
        return some.node(Gamma((degrees - i) / 2, square(u) / 2), auxiliary, root=u, degrees=degrees, **some.places())

    def below(some: Elements) -> Statement:
        i, j, u = slot(some.position(0)), slot(some.position(1)), root(some)
        above = _factor(some, auxiliary, [some.position(0), some.position(1) + 1])
        mean = -fold("sum", i - j, lambda m: u.at(i, j + m) * above.at(j + m, j)) / u.at(i, i)
        return some.node(
            Normal(mean, square(u.at(i, i))), auxiliary, root=u.at(i, j), degrees=literal(0), **some.places()
        )

    return _from_factor(elements, auxiliary, diagonal, below)


@through_auxiliary
def scaled_wishart(elements: Elements, auxiliary: Variable) -> list[Statement]:
    """The auxiliary is as for `wishart`. Its rows are independent, and each has a scale that is integrated out."""

    def parameters(some: Elements) -> tuple[Expr, Expr, Expr]:
        """The row's scale, the degrees, and those of its diagonal."""
        i, degrees = slot(some.position()), some.lowering.scalar(some.arguments[1])
        return some.vector(some.arguments[0]).at(i), degrees, degrees + (slot(some.length) - 1 - i)

    def diagonal(some: Elements) -> Statement:
        scale, degrees, own = parameters(some)
        return some.node(ScaledGamma(scale * sqrt(degrees / own), own), auxiliary)

    def below(some: Elements) -> Statement:
        (scale, degrees, own), (i, j), (down, right) = parameters(some), map(some.position, (0, 1)), some.steps
        row = some.shift(auxiliary) + i * down
        earlier, pivot = some.view([0 * i + 1, j], row), some.view([0 * i + 1] * 2, row + i * right)
        squares = reduce_array("sum", Array(earlier.shape, lambda *at: square(earlier.at(*at))))
        spread, count = 1 / (degrees * square(scale)) + reduce_array("sum", pivot) + squares, own + 1 + slot(j)
        return some.node(StudentT(literal(0), count / spread, count), auxiliary)

    return _from_factor(elements, auxiliary, diagonal, below)


def _factor(some: Elements, auxiliary: Variable, counts: list[PerRow]) -> Array:
    stored = some.view(counts, some.shift(auxiliary))
    return Array(stored.shape, lambda i, j: select(i.equals(j), sqrt(stored.at(i, j)), stored.at(i, j)))


def _from_factor(elements: Elements, auxiliary: Variable, diagonal: Part, below: Part) -> list[Statement]:
    def entry(some: Elements) -> Statement:
        i, j, c = slot(some.position(0)), slot(some.position(1)), _factor(some, auxiliary, [some.length, some.length])
        return some.node(fold("sum", select(i < j, i, j) + 1, lambda m: c.at(i, m) * c.at(j, m)))

    rows, columns = elements.position(0), elements.position(1)
    return [*elements.where(rows == columns, diagonal), *elements.where(rows > columns, below), *elements.each(entry)]
