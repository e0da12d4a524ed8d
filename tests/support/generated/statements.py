"""A model as statements that can be rewritten, and then turned into text and data."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from tests.support.generated.scales import number

INVERSE_LINKS = {"log": "exp", "logit": "ilogit", "probit": "phi", "cloglog": "icloglog"}


@dataclass(frozen=True, eq=False)
class Statement:
    node: str

    @property
    def name(self):
        return self.node.partition("[")[0]

    @property
    def looped(self):
        return "[i" in self.node

    def renamed(self, suffix):
        return self.node.replace(self.name, f"{self.name}.{suffix}", 1)

    def data(self):
        return {}


@dataclass(frozen=True, eq=False)
class Computed(Statement):
    expression: str
    link: str = ""
    link_on_left: bool = False

    def lines(self):
        if self.link_on_left:
            return [f"{self.link}({self.node}) <- {self.expression}"]
        right = f"{INVERSE_LINKS[self.link]}({self.expression})" if self.link else self.expression
        return [f"{self.node} <- {right}"]


@dataclass(frozen=True, eq=False)
class Random(Statement):
    family: str
    arguments: tuple[str, ...]
    lower: float | None = None
    upper: float | None = None
    observed: np.ndarray | None = None
    """NaN where a value is censored."""
    cuts: np.ndarray | None = None
    bands: np.ndarray | None = None
    """How many of the cuts each value exceeds."""

    def lines(self):
        line = f"{self.node} ~ {self.family}({', '.join(self.arguments)})"
        if self.lower is not None or self.upper is not None:
            line += f" T({', '.join('' if end is None else number(end) for end in (self.lower, self.upper))})"
        if self.cuts is None:
            return [line]
        return [line, f"{self.renamed('band')} ~ dinterval({self.node}, {self.name}.cuts[])"]

    def data(self):
        named = {self.name: self.observed, f"{self.name}.cuts": self.cuts, f"{self.name}.band": self.bands}
        return {name: values for name, values in named.items() if values is not None}


def model_text(statements):
    lines = []
    for looped, group in groupby(statements, lambda statement: statement.looped):
        body = [line for statement in group for line in statement.lines()]
        lines += ["for (i in 1:N) {", *(f"  {line}" for line in body), "}"] if looped else body
    return "model {\n" + "".join(f"  {line}\n" for line in lines) + "}"


def model_data(statements, constants):
    arrays = constants | {name: values for statement in statements for name, values in statement.data().items()}
    return {name: np.where(np.isnan(values), None, values).tolist() for name, values in arrays.items()}
