"""A pixel of an Ising lattice."""

from dataclasses import dataclass

from mixwell.sampler.distributions.base import Distribution
from mixwell.sampler.symbolic import random
from mixwell.sampler.symbolic.expression import Expr, Operand, as_float, literal
from mixwell.sampler.symbolic.maths import is_finite


@dataclass(frozen=True, eq=False)
class Ising(Distribution):
    """Not `Proper`, because the lattice's constant is unknown. The cost of its pairs is a term: see `lattice.py`."""

    name = "dising"
    discrete = True
    has_unknown_constant = True
    coupling: Expr
    neighbours: Expr
    periodic: Expr

    def valid(self) -> list[Expr]:
        return [is_finite(self.coupling)]

    def bounds(self) -> tuple[Operand, Operand]:
        return 0.0, 1.0

    def log_density(self, x: Expr) -> Expr:
        return literal(0)

    def start(self, spread: Expr) -> Expr:
        return as_float(random.uniform() < 0.5)
