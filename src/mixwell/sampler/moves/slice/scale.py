"""The scale on which a slice moves each node: its own, or its log if it is positive.

Logs keep the ridge of a product straight, so a logit is only for a beta node, whose density may have a pole at 1.
"""

import math

import numpy as np

from mixwell.sampler.distributions.bounded import Beta
from mixwell.sampler.distributions.edges import NEAR_ONE, NEAR_ZERO
from mixwell.sampler.model.graph.statement import untruncated
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.moves.base import Arrays, Fields
from mixwell.sampler.native.jit import helper
from mixwell.sampler.native.pointers import Record, flags, floats

# `has_logits` is carried, because a chain of the first release was tuned to plain logs and must keep to them.
SCALE = "logged is_beta has_logits"
# The bin at an edge (see `distributions.edges`) would be a narrow spike that traps the chain, so it is stretched.
_LOW, _LOW_STRETCH, _HIGH, _HIGH_STRETCH = math.log(NEAR_ZERO), 300.0, -math.log(NEAR_ONE), 20.0


def scale_fields(model: Model, nodes: Vertices, *, is_plain: bool = False) -> tuple[Fields, Arrays]:
    """Those that are fixed, and those that are carried."""
    graph, lower = model.graph, np.zeros(model.graph.size)
    for group in graph.by_statement(nodes):
        lower[group] = model.known_bounds(group)[0]
    logged = (lower[nodes] >= 0) & ~graph.is_discrete[nodes] & (not is_plain)
    is_beta = graph.mask(lambda each: each.is_random and isinstance(untruncated(each.distribution), Beta))[nodes]
    return {"logged": logged, "is_beta": is_beta}, {"has_logits": np.ones(1)}


@helper
def _in_logits(move: Record, k: int) -> bool:
    return bool(flags(move.is_beta)[k] and floats(move.has_logits)[0])


@helper
def place_of(move: Record, k: int, value: float) -> tuple[float, float]:
    """And the log Jacobian there. The place of a value on its bound is infinite."""
    if not flags(move.logged)[k]:
        return value, 0.0
    place = log_jacobian = math.log(value)
    if _in_logits(move, k):
        log_gap = math.log(1 - value)
        place, log_jacobian = place - log_gap, log_jacobian + log_gap
        if place > _HIGH:
            return _HIGH + (place - _HIGH) * _HIGH_STRETCH, log_jacobian - math.log(_HIGH_STRETCH)
    if place < _LOW and floats(move.has_logits)[0]:
        return _LOW + (place - _LOW) * _LOW_STRETCH, log_jacobian - math.log(_LOW_STRETCH)
    return place, log_jacobian


@helper
def value_at(move: Record, k: int, place: float) -> tuple[float, float]:
    """And the log Jacobian there, which is minus infinity where the value rounds to its bound."""
    if not flags(move.logged)[k]:
        return place, 0.0
    log_jacobian = 0.0
    if place < _LOW and floats(move.has_logits)[0]:
        place, log_jacobian = _LOW + (place - _LOW) / _LOW_STRETCH, -math.log(_LOW_STRETCH)
    if not _in_logits(move, k):
        value = math.exp(place)
        return value, log_jacobian + place if value > 0 else -math.inf
    if place > _HIGH:
        place, log_jacobian = _HIGH + (place - _HIGH) / _HIGH_STRETCH, -math.log(_HIGH_STRETCH)
    small = math.exp(-abs(place))
    larger = 1 / (1 + small)
    value = larger * small if place < 0 else 1 - larger * small
    return value, log_jacobian + 2 * math.log(larger) - abs(place) if 0 < value < 1 else -math.inf
