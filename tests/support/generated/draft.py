"""A model as it is being written: its statements, and the same model as a log density."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tests.support.generated.quadrature import Axis
from tests.support.generated.scales import Scale, number
from tests.support.generated.statements import Computed


@dataclass(frozen=True)
class Unknown:
    name: str
    scale: Scale
    axis: Axis
    open_edges: tuple[float, ...]
    """The ends of the axis that are not ends of the prior's support."""


@dataclass(frozen=True)
class Quantity:
    text: str
    at: Callable
    """From the unknowns' free values, by name, to this one's. Arrays are (point, observation)."""


def fixed(value, scale):
    return Quantity(number(value), lambda _: scale.free(value))


class Draft:
    def __init__(self, random):
        self.random = random
        self.links_on_left = self.chance(0.6)
        self.statements, self.constants, self.unknowns, self.tags = [], {}, [], []
        self.terms = []
        """Like `Quantity.at`. Their sum over observations is the log density of the unknowns' free values."""
        self.near_limits = []
        """Like `terms`. True where one is close to being cut off for lack of digits."""

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, probability):
        return self.random.random() < probability

    def levels(self, count):
        return np.array([self.random.random() for _ in range(count)])

    def size(self, *options):
        self.constants["N"] = self.pick(*options)
        return self.constants["N"]

    def add(self, *statements):
        self.statements += statements

    def computed(self, node, expression, at):
        self.add(Computed(node, expression))
        return Quantity(node, at)

    def expect_modes(self, name, places):
        for index, unknown in enumerate(self.unknowns):
            if unknown.name == name:
                self.unknowns[index] = replace(unknown, axis=unknown.axis.with_landmarks(places))

    def truth(self):
        """The free values from which data are simulated."""
        return {unknown.name: unknown.axis.landmarks[0] for unknown in self.unknowns}

    def log_density(self, *free):
        point = self._point(free)
        return sum(term(point).sum(axis=-1) for term in self.terms)

    def share_near_limits(self, free, weights):
        point = self._point(free)
        return max(((weights * is_near(point).any(axis=-1)).sum() for is_near in self.near_limits), default=0)

    def _point(self, free):
        return {unknown.name: values[:, None] for unknown, values in zip(self.unknowns, free, strict=True)}
