"""A node's unconstrained scale, as far as the data fix its bounds."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.native.jit import helper


def bounds_of(model: Model, nodes: Vertices) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """In the order of the nodes. A discrete node keeps its own scale, and so has none."""
    graph, order = model.graph, np.argsort(nodes)
    bounds = np.array([[-np.inf], [np.inf]]).repeat(len(nodes), axis=1)
    if len(nodes):
        bounds[:, order] = np.hstack([model.known_bounds(group) for group in graph.by_statement(nodes)])
    bounds[:, graph.is_discrete[nodes]] = [[-np.inf], [np.inf]]
    return bounds[0], bounds[1]


def unconstrained(
    values: NDArray[np.float64], lower: NDArray[np.float64], upper: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For rows of values: their coordinates, and each row's log Jacobian up to a constant."""
    above = np.where(np.isfinite(lower), np.log(values - lower), 0)
    below = np.where(np.isfinite(upper), np.log(upper - values), 0)
    return np.where(np.isfinite(lower) | np.isfinite(upper), above - below, values), (above + below).sum(axis=1)


def values_at(
    places: NDArray[np.float64], lower: NDArray[np.float64], upper: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For rows of coordinates: their values, and the same log Jacobians."""
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    one_sided = np.where(has_lower, lower + np.exp(places), np.where(has_upper, upper - np.exp(-places), places))
    values = np.where(has_lower & has_upper, lower + (upper - lower) * expit(places), one_sided)
    return values, unconstrained(values, lower, upper)[1]


@helper
def coordinate(value: float, lower: float, upper: float) -> float:
    if lower == -math.inf and upper == math.inf:
        return value
    return (math.log(value - lower) if lower > -math.inf else 0) - (math.log(upper - value) if upper < math.inf else 0)


@helper
def value_at(place: float, lower: float, upper: float) -> tuple[float, float]:
    """And the log Jacobian, up to a constant."""
    if upper == math.inf:
        return (place, 0.0) if lower == -math.inf else (lower + math.exp(place), place)
    if lower == -math.inf:
        return upper - math.exp(-place), -place
    small = math.exp(-abs(place))
    gap = (upper - lower) * small / (1 + small)
    return lower + gap if place < 0 else upper - gap, -abs(place) - 2 * math.log1p(small)
