"""What is wrong with a multivariate node, in the terms of its own distribution and not of the scalar nodes within."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.explain.causes import Cause, described, why_not_definite, why_not_finite
from mixwell.sampler.model.explain.parts import Floats, Part, listed, number
from mixwell.sampler.model.lowering.functions.joint_densities import SHARES_TOLERANCE
from mixwell.sampler.model.lowering.multivariate.bands import SINGULAR
from mixwell.sampler.model.lowering.multivariate.families import MULTIVARIATE
from mixwell.sampler.model.lowering.multivariate.sparsity import SINGULAR_ADVICE

_MATRICES = ("precision", "covariance", "R")


def joint_fault(name: str, node: Part, arguments: list[Part]) -> Cause | None:
    """For the distribution of this name."""
    given = dict(zip(MULTIVARIATE[name].parameters, arguments, strict=True))
    return next(filter(None, _faults(name, node, given)), None)


def is_singular(matrix: Floats) -> bool:
    """To within rounding, whatever the units of its rows."""
    scales = np.sqrt(np.abs(np.diag(matrix)))
    scaled = matrix / np.outer(*[np.where(scales > 0, scales, 1)] * 2)
    return bool(np.isfinite(scaled).all() and abs(np.linalg.eigvalsh(scaled)[0]) < SINGULAR)


def _faults(name: str, node: Part, given: dict[str, Part]) -> Iterator[Cause | None]:
    family = MULTIVARIATE[name]
    if degrees := given.get("degrees"):
        dimension = len(np.atleast_2d(given["R"].value)) if "R" in given else 1
        if degrees.value <= dimension - 1:
            least = f"above {dimension - 1}" + f", as its dimension is {dimension}" * (dimension > 1)
            yield Cause(f"The degrees of {name} must be {least}, but {_value(degrees)}", degrees.is_fixed)
    yield from map(why_not_finite, given.values())
    if name.startswith("dgp"):  # Its covariance may be singular, and `processes` explains what else can be wrong.
        return
    if eta := given.get("eta"):
        if eta.value <= 0:
            yield Cause(f"The eta of {name} must be positive, but {_value(eta)}", eta.is_fixed)
        if node.is_fixed:
            yield Cause("It must be upper triangular, with a positive diagonal and columns of length 1.", True)
        return
    yield from _of_numbers(name, given)
    matrices = [given[each] for each in _MATRICES if each in given] + [node] * (family.rank == 2 and node.is_fixed)
    for cause in filter(None, map(why_not_definite, matrices)):
        text = f"In {name}, a matrix must be symmetric and positive definite{family.advice}, but {cause.text}"
        is_flat = "precision" in given and is_singular(np.atleast_2d(given["precision"].value))
        yield Cause(text + f" It is singular. {SINGULAR_ADVICE}" * is_flat, cause.is_fixed)
    if weights := given.get("weights"):
        if (weights.value < 0).any() or not weights.value.any():
            yield Cause(f"The weights of {name} cannot be negative or all 0, but {_value(weights)}", weights.is_fixed)
        if (size := given.get("size")) and size.value > (available := int((weights.value > 0).sum())):
            problem = f"{name} can choose at most {available}, as many as have a weight above 0, but {_value(size)}"
            yield Cause(problem, size.is_fixed and (weights.is_fixed or available == weights.value.size))
        yield _against_weights(node, weights, given.get("trials") or size)


def _of_numbers(name: str, given: dict[str, Part]) -> Iterator[Cause]:
    for role in ("tau", "scales"):
        if (part := given.get(role)) and (part.value <= 0).any():
            yield Cause(f"In {name}, {role} must be above 0, but {_value(part)}", part.is_fixed)
    if gamma := given.get("gamma"):
        text = f"In {name}, gamma must lie between min.bound(C, adj, num, M) and max.bound(C, adj, num, M), but"
        yield Cause(f"{text} {_value(gamma)}", gamma.is_fixed)
    if (time := given.get("time")) and time.value < 0:
        yield Cause(f"The time of {name} cannot be negative, but {_value(time)}", time.is_fixed)
    if rates := given.get("intensities"):
        matrix = np.atleast_2d(rates.value)
        is_negative = (matrix - np.diag(np.diag(matrix)) < 0).any(axis=1)
        if (wrong := is_negative | (np.abs(matrix.sum(axis=1)) > 1e-6 * (1 + np.abs(np.diag(matrix))))).any():
            rule = "must add up to 0 in each row, and be negative only on the diagonal"
            row = f"row {wrong.argmax() + 1} of {rates} is {listed(matrix[wrong.argmax()])}"
            yield Cause(f"The intensities of {name} {rule}, but {row}.", rates.is_fixed)


def _against_weights(node: Part, weights: Part, total: Part | None) -> Cause | None:
    """Counts with a total, or else shares."""
    data: Floats = node.snapshot.graph.memory.values[node.cells].ravel()
    found = float(data.sum())  # NaN unless it is observed

    def element(wrong: NDArray[np.bool_]) -> str:
        return f"{node.snapshot.memory.name(int(node.cells.ravel()[wrong.argmax()]))} is {number(data[wrong.argmax()])}"

    if total and (wrong := (data < 0) | (data > np.floor(data))).any():
        return Cause(f"Counts are whole numbers, 0 or more, but {element(wrong)}.", True)
    if total and abs(found - total.value) > 0:
        origin = "" if str(total) == listed(total.value) else f", which is {total}"
        return Cause(f"Its counts sum to {number(found)}, not {listed(total.value)}{origin}.", total.is_fixed)
    if not total and abs(found - 1) >= SHARES_TOLERANCE:
        return Cause(f"Its shares sum to {number(found)}, not 1. Divide them by their sum.", True)
    if not total and (wrong := (data <= 0) & (weights.value.ravel() > 0)).any():
        return Cause(f"Shares must be above 0, but {element(wrong)}.", True)
    if (wrong := (data > 0) & (weights.value.ravel() == 0)).any():
        is_listed = weights.function == "c" and len(weights.arguments) == len(data)
        is_fixed = (weights.arguments[wrong.argmax()] if is_listed else weights).is_fixed
        return Cause(f"{element(wrong)}, but its weight is 0: {described(weights)}", is_fixed)
    if total and not (total.value >= 0 and float(total.value).is_integer()):
        return Cause(f"Its total must be a whole number, 0 or more, but {_value(total)}", total.is_fixed)
    return None


def _value(part: Part) -> str:
    return f"here that is {part}." if str(part) == listed(part.value) else described(part)
