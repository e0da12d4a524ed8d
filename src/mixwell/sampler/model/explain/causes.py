"""Trace a bad value back through the user's statements, to the data or the operation that it comes from."""

from dataclasses import dataclass

import numpy as np

from mixwell.sampler.language.equations import BLOCKS, SOLUTION
from mixwell.sampler.language.printing import written
from mixwell.sampler.model.explain.parts import Floats, Part, listed, number

_DEEPEST, _SHOWN_DEFINITIONS, _SHOWN_VALUES, _LARGEST_SHOWN = 200, 3, 6, 3
_NEED_A_FACTOR = ("inverse", "logdet")
_WHY_UNSOLVED = (
    "A state may become infinite or a slope undefined, an index may be out of range, the times may be out of order, or "
    "too many steps may be needed."
)


@dataclass(frozen=True)
class Cause:
    text: str  # Whole sentences.
    is_fixed: bool  # Whether the data alone bring it about.


def why_not_finite(part: Part) -> Cause | None:
    """Names the first variable on the way, and the operation that first had no finite result."""
    if np.isfinite(part.value).all():
        return None
    lead, part = _traced(part, is_zero=False)
    line = f"line {part.expression.place.line}"
    if part.function in (SOLUTION, BLOCKS):
        return Cause(f"{lead}the differential equations on {line} cannot be solved. {_WHY_UNSOLVED}", False)
    if part.function in _NEED_A_FACTOR and (cause := why_not_definite(part.arguments[0])):
        needs = f"{part} on {line} needs a symmetric, positive definite matrix"
        return Cause(f"{lead}{needs}, but {cause.text}", cause.is_fixed)
    if part.function == "/" and (divisor := part.arguments[1]).value.ndim == 0 and divisor.value == 0:
        return Cause(f"{lead}{part} on {line} divides by zero: {described(divisor)}", divisor.is_fixed)
    if part.is_variable:
        return None  # It is a random node, which has no value yet.
    return Cause(f"{lead}{part} on {line} is {_state(part.value)}{_sources(part)}.", part.is_fixed)


def why_zero(part: Part) -> Cause | None:
    """If the data make it so, whatever the unknowns are."""
    if part.value.ndim or part.value != 0:
        return None
    origin = _traced(part, is_zero=True)[1]
    if not origin.is_fixed or origin is part:
        return None
    return Cause(f"{part} is 0 whatever the parameters are: {described(origin)}", True)


def why_not_definite(matrix: Part) -> Cause | None:
    """For a matrix of finite numbers. The text can follow 'but'."""
    value = np.atleast_2d(matrix.value)
    if value.ndim != 2 or len(value) != len(value.T) or not np.isfinite(value).all():
        return None
    scale = np.sqrt(np.abs(np.outer(np.diag(value), np.diag(value))))
    if len(unequal := np.argwhere(np.abs(value - value.T) > 1e-6 * scale)):
        i, j = unequal[0]
        entries = f"{number(value[i, j])} in row {i + 1}, column {j + 1}, and {number(value[j, i])} opposite"
        return Cause(f"{matrix} is not symmetric: it has {entries}{_sources(matrix, ', and')}.", matrix.is_fixed)
    eigenvalues = np.linalg.eigvalsh(value)
    if eigenvalues[0] > 1e-14 * eigenvalues[-1] > 0:
        return None
    shown = f"it is {listed(value)}, whose" if len(value) <= _LARGEST_SHOWN else "its"
    problem = f"{matrix} is not positive definite: {shown} smallest eigenvalue is {eigenvalues[0]:.3g}"
    return Cause(f"{problem}{_sources(matrix, ', and')}.", matrix.is_fixed)


def described(part: Part) -> str:
    """Such as 'sd(x) is 0, as every x is 2.'"""
    return f"{part} is {_state(part.value)}{_sources(part)}."


def is_computed(part: Part) -> bool:
    return any(_definitions(each) for each in part.variables())


def _traced(part: Part, *, is_zero: bool) -> tuple[str, Part]:
    lead = ""
    for _ in range(_DEEPEST):
        if part.function in (SOLUTION, BLOCKS):
            break
        is_zero = is_zero and bool(np.isfinite(part.value).all())
        if part.is_variable:
            bad = part.value == 0 if is_zero else ~np.isfinite(part.value)
            if not bad.any() or not (inner := part.snapshot.definition(cell := int(part.cells[bad][0]))):
                break
            lead = lead or f"{part.snapshot.memory.name(cell)} is {_state(part.value[bad][0])}, because "
        elif not (inner := _culprit(part, is_zero)):
            break
        part = inner
    return lead, part


def _culprit(part: Part, is_zero: bool) -> Part | None:
    """The argument that passes its fault on."""
    arguments = part.arguments
    if part.function == "ifelse" and not arguments[0].value.ndim and np.isfinite(arguments[0].value):
        return arguments[1 if arguments[0].value else 2]
    found = [each for each in arguments if not np.isfinite(each.value).all()]
    if is_zero and part.function in ("*", "/"):
        found += [each for each in arguments if not each.value.ndim and each.value == 0]
    return max(found, key=lambda each: each.is_fixed, default=None)


def _state(value: Floats) -> str:
    if np.isnan(value).any():
        return "undefined"
    if np.isinf(value).any():
        return "infinite" if value.ndim or value > 0 else "minus infinity"
    return listed(value)


def _definitions(variable: Part) -> list[Part]:
    cells = variable.cells.ravel()[:_SHOWN_VALUES].tolist()
    return [found for cell in cells if (found := variable.snapshot.definition(cell))]


def _sources(part: Part, joint: str = ", as") -> str:
    """The definitions and the values that it is computed from."""
    steps: list[str] = []
    values: dict[str, None] = {}
    pending = list(part.variables())
    while pending:
        variable = pending.pop(0)
        if len(steps) < _SHOWN_DEFINITIONS and (found := _definitions(variable)):
            how = f"is {found[0]}" if variable.value.size == 1 else f"comes from {written(found[0].expression, {})}"
            steps.append(f"{variable} {how} on line {found[0].expression.place.line}")
            pending += {str(each): each for definition in found for each in definition.variables()}.values()
        elif variable is not part:
            is_flat = variable.value.size > 1 and (variable.value == variable.value.flat[0]).all()
            text = f"every {variable} is {number(variable.value.flat[0])}" if is_flat else None
            values[text or f"{variable} = {listed(variable.value)}"] = None
    shown = [*list(values)[:_SHOWN_VALUES], *["..."] * (len(values) > _SHOWN_VALUES)]
    clauses = ", where ".join(filter(None, [" and ".join(dict.fromkeys(steps)), ", ".join(shown)]))
    return f"{joint} {clauses}" if clauses else ""
