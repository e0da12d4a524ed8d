"""Shapes that come from a `var` declaration, or from the right side of a whole array's definition."""

from collections.abc import Sequence

from mixwell.sampler.language.syntax import Call, Expression, Name, Range, Relation, Sampling, Term, parts
from mixwell.sampler.model.graph.frame import Frame
from mixwell.sampler.model.lowering.expressions import Lowering, Variables
from mixwell.sampler.model.lowering.functions.arrays import ARRAY_VALUED
from mixwell.sampler.model.lowering.functions.scalar import FUNCTIONS
from mixwell.sampler.model.lowering.multivariate.families import family_of


def declared_shape(scope: Variables, declaration: Name) -> tuple[int, ...]:
    lowering = Lowering(scope, Frame())
    return tuple(max(0, int(lowering.whole_numbers(size, "A declared size"))) for size in parts(declaration))


def shape_like(scope: Variables, expression: Expression) -> tuple[int, ...]:
    lowering = Lowering(scope, Frame())
    with lowering.only_sizes():
        return tuple(int(lowering.numbers(length)) for length in lowering.array(expression).shape)


def whole_arrays(relations: Sequence[Relation], known_arrays: set[str]) -> dict[str, Expression]:
    """For each array that one relation defines whole, an expression of its shape.

    Going by the text alone here spares every scalar a search through its ancestors.
    """
    arrays = known_arrays | {relation.target.name for relation in relations if relation.target.indices}
    whole = {
        relation.target.name: expression
        for relation in relations
        if not (relation.loops or parts(relation.target)) and (expression := _shaped_like(relation))
    }
    while more := {name for name, each in whole.items() if name not in arrays and _may_be_array(each, arrays)}:
        arrays |= more
    return {name: expression for name, expression in whole.items() if _may_be_array(expression, arrays)}


def _shaped_like(relation: Relation) -> Expression | None:
    if isinstance(relation, Sampling):
        call = relation.distribution
        if family := family_of(relation):
            return family.shaped_like(call.arguments)
        return call.arguments[0] if call.name == "dsum" else None
    return None if isinstance(relation, Term) else relation.value


def _may_be_array(expression: Expression, arrays: set[str]) -> bool:
    if isinstance(expression, Name):
        if expression.indices is None:
            return expression.name in arrays
        return any(index is None or _may_be_array(index, arrays) for index in expression.indices)
    if isinstance(expression, Call) and expression.name in FUNCTIONS:
        letters = FUNCTIONS[expression.name].takes
        return any(
            letter == "s" and _may_be_array(each, arrays)
            for letter, each in zip(letters, expression.arguments, strict=False)
        )
    return isinstance(expression, Range) or (isinstance(expression, Call) and expression.name in ARRAY_VALUED)
