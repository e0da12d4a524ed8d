"""Lower one relation to its statements."""

from dataclasses import replace
from functools import reduce
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions import DISTRIBUTIONS
from mixwell.sampler.distributions.base import Distribution, Truncatable
from mixwell.sampler.distributions.ising import Ising
from mixwell.sampler.distributions.observable import Interval, Observable, Total
from mixwell.sampler.distributions.real import Flat
from mixwell.sampler.distributions.truncated import Censored, truncate
from mixwell.sampler.language.syntax import Expression, Relation, Sampling
from mixwell.sampler.model.graph.frame import PerRow
from mixwell.sampler.model.graph.statement import Statement, operands_of
from mixwell.sampler.model.lowering.expressions import Lowering, Variables
from mixwell.sampler.model.lowering.functions.matrices import applied
from mixwell.sampler.model.lowering.multivariate.elements import Auxiliaries
from mixwell.sampler.model.lowering.multivariate.families import MULTIVARIATE, lower_multivariate
from mixwell.sampler.model.lowering.multivariate.lattice import lower_lattice
from mixwell.sampler.model.lowering.targets import Targets
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import Array, Expr, Origin, load, slot
from mixwell.sampler.symbolic.maths import without_rounding

SUMS = ("dsum", "sum")


class Definitions(Auxiliaries, Protocol):
    ignored: list[PerRow]  # The cells of observations that are left out of the model.


def lower_relation(scope: Definitions, relation: Relation, targets: Targets, cells: PerRow) -> list[Statement]:
    if not isinstance(relation, Sampling):
        lowering = Lowering(scope, targets.frame)
        value = lowering.precomputed(element_of(lowering, relation.value, targets), relation.target.place)
        return [Statement(relation, targets.frame, slot(cells), value, lowering.references)]
    name = relation.distribution.name
    if name in ("dmulti", "dsample") or (name in DISTRIBUTIONS and DISTRIBUTIONS[name].discrete):
        _round_counts(scope, targets, cells)
    if name in MULTIVARIATE:
        return lower_multivariate(scope, relation, _with_rank(scope, relation, targets), cells)
    if name == Ising.name:
        return lower_lattice(Lowering(scope, targets.frame), relation, targets, cells)
    if name != "dsum" and any((length != 1).any() for _, length in targets.ranges):
        raise relation.target.place.error(
            f"{relation.target.name} is an array here, but its distribution is scalar; use a loop over its elements."
        )
    if name not in SUMS and not issubclass(DISTRIBUTIONS[name], Observable):
        return [_random_statement(scope, relation, targets, cells)]
    # As a random node, an unobserved function would pin its parents to its starting value.
    cells = np.broadcast_to(cells, targets.frame.size)
    missing, statements = np.isnan(scope.memory.values[cells]), []
    for rows in filter(len, map(np.flatnonzero, (~missing, missing))):
        statement = _random_statement(scope, relation, targets.subset(rows), cells[rows])
        assert isinstance(statement.body, Observable)
        if missing[rows[0]]:
            statement = replace(statement, body=statement.body.draw())
        elif isinstance(statement.body, Interval) and (is_idle := _contradicts_fixed_parents(scope, statement)).any():
            scope.ignored.append(cells[rows[is_idle]])
            if not len(rows := rows[~is_idle]):
                continue
            statement = _random_statement(scope, relation, targets.subset(rows), cells[rows])
        statements.append(statement)
    return statements


def _with_rank(scope: Variables, relation: Sampling, targets: Targets) -> Targets:
    family, lowering = MULTIVARIATE[relation.distribution.name], Lowering(scope, targets.frame)
    if len(targets.ranges) < family.rank:
        with lowering.only_sizes():
            if not all(lowering.is_single(lowering.array(each)) for each in relation.distribution.arguments):
                return targets  # It is refused for lacking a range.
    return targets.with_rank(family.rank)


def _round_counts(scope: Variables, targets: Targets, cells: PerRow) -> None:
    values = scope.memory.values
    if (values[cells] > np.floor(values[cells])).any():
        values[cells] = evaluate(without_rounding(load(slot(cells), Origin())), values, np.arange(targets.frame.size))


def _contradicts_fixed_parents(scope: Variables, statement: Statement) -> NDArray[np.bool_]:
    """JAGS never looks at such a row, so its users give any limit for a value that is not censored."""
    values = scope.memory.values
    [agrees] = statement.distribution.supports(statement.own_value)
    found = np.broadcast_to(~evaluate(agrees, values, np.arange(statement.size)), statement.size)
    for reference in statement.references:
        found = found & ~reference.reads_any(np.isnan(values))
    return found


def element_of(lowering: Lowering, expression: Expression, targets: Targets) -> Expr:
    """The part of the right side that belongs to each row. A scalar fills a range."""
    value = lowering.value(expression)
    if not targets.ranges or isinstance(value, Expr):
        return lowering.scalar(expression)
    left = Array(tuple(slot(length) for _, length in targets.ranges), value.at)
    positions = [slot(position) for position, _ in targets.ranges]
    if not lowering.are_alike([left.shape, value.shape]):
        # As in JAGS, a dimension of length one may be there or not.
        kept = lowering.long_axes(left)
        value, left = lowering.squeezed(value), lowering.squeezed(left)
        positions = [positions[axis] for axis in kept]
    lowering.check_same_shape([left.shape, value.shape], expression.place)
    return value.at(*positions)


def _random_statement(scope: Variables, relation: Sampling, targets: Targets, cells: PerRow) -> Statement:
    lowering, call = Lowering(scope, targets.frame), relation.distribution

    def scalar(expression: Expression) -> Expr:
        return lowering.precomputed(lowering.scalar(expression), expression.place)

    distribution: Distribution
    if call.name == "sum":
        distribution = Total(scalar(call))
    elif call.name == "dsum":
        distribution = Total(element_of(lowering, reduce(lambda a, b: applied("+", a, b), call.arguments), targets))
    else:
        family = DISTRIBUTIONS[call.name]
        kinds = zip(call.arguments, family.parameters().values(), strict=True)
        given = [lowering.vector(each, may_be_empty=False) if vector else scalar(each) for each, vector in kinds]
        lowering.check_same_shape([each.shape for each in given if isinstance(each, Array)], call.place)
        distribution = family(*given)
    if relation.lower or relation.upper:
        if not isinstance(distribution, Truncatable | Flat):
            raise call.place.error(f"{call.name} cannot be truncated.")
        lower, upper = (scalar(bound) if bound else None for bound in (relation.lower, relation.upper))
        if relation.cut == "I" and not all(operand.known for operand in operands_of(distribution)):
            raise call.place.error(
                "I(,) is ambiguous where the parameters are not fixed: write T(,) to truncate, or C(,) to censor."
            )
        distribution = (
            Censored(distribution, lower, upper) if relation.cut == "C" else truncate(distribution, lower, upper)
        )
    return Statement(relation, targets.frame, slot(cells), distribution, lowering.references)
