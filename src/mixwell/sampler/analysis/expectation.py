"""The expectation of a user's expression of the draws, written in the model language."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from mixwell.sampler.analysis.expression_program import Program
from mixwell.sampler.analysis.expression_scope import DrawLowering, MonitoredScope
from mixwell.sampler.analysis.limits import MAX_EXPRESSION_CHARACTERS
from mixwell.sampler.analysis.reading import read_together
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.summary import VariableSummary, summarise
from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.parser import parse_expression
from mixwell.sampler.language.syntax import Assignment, Call, Name
from mixwell.sampler.model.lowering.checks import check_relation
from mixwell.sampler.records.draws import Draws
from mixwell.sampler.symbolic.expression import as_float, subexpressions

FIELD = "expr"

_CONDITIONS = {"<", "<=", ">", ">=", "==", "!=", "&&", "||", "unary !", "step", "equals"}
_UNDEFINED = "At some draws the expression is infinite or undefined, as from log(-1) or an index out of range."


class Expectation(VariableSummary):
    """The summary of an expression's values. `mean` is its expectation, and `mcse_mean` the error of that."""

    expr: str
    is_probability: bool = Field(description="Whether it is a condition, so that `mean` is its probability.")


def expectation(draws: Draws, text: str) -> Expectation:
    try:
        values = ExpressionDraws(draws, text)
        summary = summarise(values)[text]
    except RecursionError:
        raise SpecError("The expression nests too deeply; simplify it.", FIELD, 1, 1) from None
    if summary.defect == "non_finite":
        summary.reasons = dict.fromkeys(summary.reasons, _UNDEFINED)
    return Expectation(**summary.model_dump(), expr=text, is_probability=values.is_condition)


class ExpressionDraws:
    """`Draws` of one variable, worked out as they are read."""

    def __init__(self, source: Draws, text: str) -> None:
        if len(text) > MAX_EXPRESSION_CHARACTERS:
            raise SpecError(f"An expression may have at most {MAX_EXPRESSION_CHARACTERS:,} characters.", FIELD)
        tree = parse_expression(text, FIELD)
        check_relation(Assignment((), Name("value", None, tree.place), tree))
        scope = MonitoredScope(source.variables)
        lowering = DrawLowering(scope)
        value = as_float(lowering.scalar(tree))
        read = {cell for reference in lowering.references for cell in reference.cells.ravel().tolist()}
        cells = sorted(read & scope.columns.keys())
        if not cells:
            raise tree.place.error("The expression reads no draws. Name a monitored variable in it.")
        loops = [int(lowering.numbers(part.arguments[0])) for part in subexpressions(value) if part.op == "fold"]

        self.variables: Sequence[str] = [text]
        self.lengths = source.lengths
        self.is_condition = isinstance(tree, Call) and tree.name in _CONDITIONS
        self._source, self._columns = source, [scope.columns[cell] for cell in cells]
        self._program = Program(value, scope.memory.values, cells, max([len(read), *loops]))

    def blocks(self, chain: int, columns: range) -> Iterator[Floats]:
        width = self._program.width
        for piece in read_together(self._source, chain, self._columns):
            for first in range(0, piece.shape[1], width):
                yield self._program.run(piece[:, first : first + width])[np.newaxis]
