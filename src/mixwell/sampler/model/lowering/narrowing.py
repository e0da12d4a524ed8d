"""Link each row to the one element of an array that it reads, in place of the whole array."""

from typing import TYPE_CHECKING

import numpy as np

from mixwell.sampler.model.graph.reference import Reference
from mixwell.sampler.symbolic.expression import ROW, Expr, Origin, load, loads_in, slot, substitute

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering


def narrowed(lowering: "Lowering", expression: Expr) -> tuple[Expr, list[Reference]]:
    """The expression, and all its references. Elements that no row reads then cost a move nothing."""
    replacements = {}
    for each in loads_in(expression):
        address, reference = each.arguments[0], each.detail.reference
        is_block = isinstance(reference, Reference) and reference.block_of_cell is not None
        if is_block and not each.known and address.known and address.counters <= {ROW}:
            cells = lowering.numbers(address).astype(np.int32)
            replacements[each] = load(slot(cells), Origin(reference=Reference(cells)))
    expression = substitute(expression, replacements)
    return expression, references_of(expression)


def references_of(*expressions: Expr) -> list[Reference]:
    found = (each.detail.reference for each in loads_in(*expressions))
    return list(dict.fromkeys(each for each in found if isinstance(each, Reference)))
