"""The expectation of a user's expression of the draws, written in the model language."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from mixwell.sampler.analysis.expression_program import Program
from mixwell.sampler.analysis.expression_scope import DrawLowering, MonitoredScope
from mixwell.sampler.analysis.limits import MAX_EXPRESSION_CHARACTERS, MAX_VARIABLES
from mixwell.sampler.analysis.reading import read_together
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.summary import VariableSummary, summarise
from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.parser import parse_expression
from mixwell.sampler.language.syntax import Assignment, Call, Name
from mixwell.sampler.model.lowering.checks import check_relation
from mixwell.sampler.records.draws import Draws
from mixwell.sampler.symbolic.expression import Array, as_float, literal, subexpressions

FIELD = "expr"

_CONDITIONS = {"<", "<=", ">", ">=", "==", "!=", "&&", "||", "unary !", "step", "equals"}
_UNDEFINED = "At some draws the expression is infinite or undefined, as from log(-1) or an index out of range."


class Expectation(VariableSummary):
    """The summary of an expression's values. `mean` is its expectation, and `mcse_mean` the error of that."""

    expr: str
    is_probability: bool = Field(description="Whether it is a condition, so that `mean` is its probability.")


def expectation(draws: Draws, text: str, data: Mapping[str, Any]) -> Expectation:
    values, [summary] = summaries_of(lambda: ExpressionDraws(draws, text, data))
    return Expectation(**summary.model_dump(), expr=text, is_probability=values.is_condition)


def summaries_of(lowered: Callable[[], "ExpressionDraws"]) -> tuple["ExpressionDraws", list[VariableSummary]]:
    try:
        values = lowered()
        summaries = list(summarise(values).values())
    except RecursionError:
        raise SpecError("The expression nests too deeply; simplify it.", FIELD, 1, 1) from None
    for summary in (each for each in summaries if each.defect == "non_finite"):
        summary.reasons = dict.fromkeys(summary.reasons, _UNDEFINED)
    return values, summaries


class ExpressionDraws:
    """`Draws` of each element of an expression, worked out as they are read."""

    def __init__(
        self, source: Draws, text: str, data: Mapping[str, Any] | None = None, *, may_be_array: bool = False
    ) -> None:
        if len(text) > MAX_EXPRESSION_CHARACTERS:
            raise SpecError(f"An expression may have at most {MAX_EXPRESSION_CHARACTERS:,} characters.", FIELD)
        tree = parse_expression(text, FIELD)
        check_relation(Assignment((), Name("value", None, tree.place), tree))
        scope = MonitoredScope(source.variables, data or {})
        lowering = DrawLowering(scope)
        array = lowering.array(tree) if may_be_array else Array((), partial(lowering.scalar, tree))
        self.shape = [int(lowering.numbers(length).item()) for length in array.shape]
        if not 0 < (size := math.prod(self.shape)) <= MAX_VARIABLES:
            raise tree.place.error(f"This has {size:,} elements, and may have from 1 to {MAX_VARIABLES:,}.")
        self._values = [as_float(array.at(*(literal(k, "int") for k in at))) for at in np.ndindex(*self.shape)]
        read = {cell for reference in lowering.references for cell in reference.cells.ravel().tolist()}
        self._cells = sorted(read & scope.columns.keys())
        if not self._cells:
            raise tree.place.error("The expression reads no draws. Name a monitored variable in it.")
        folds = (part for part in subexpressions(self._values[0]) if part.op == "fold")
        self._longest = max([len(read), *(int(lowering.numbers(part.arguments[0])) for part in folds)])

        self.variables: Sequence[str] = [f"value[{k + 1}]" for k in range(size)]
        self.lengths = source.lengths
        self.is_condition = isinstance(tree, Call) and tree.name in _CONDITIONS
        self._source, self._columns = source, [scope.columns[cell] for cell in self._cells]
        self._memory, self._compiled = scope.memory.values, dict[range, Program]()

    def blocks(self, chain: int, columns: range) -> Iterator[Floats]:
        if columns not in self._compiled:
            values = self._values[columns.start : columns.stop]
            self._compiled = {columns: Program(values, self._memory, self._cells, self._longest)}
        program = self._compiled[columns]
        for piece in read_together(self._source, chain, self._columns):
            for first in range(0, piece.shape[1], program.width):
                yield program.run(piece[:, first : first + program.width])
