"""The worst R-hat and ESS over an arm's variables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from mixwell.sampler.diagnostics.rhat import GOOD_RHAT
from mixwell.sampler.diagnostics.summary import VariableSummary

USABLE_RHAT, BAD_RHAT, ENOUGH_ESS = 1.05, 1.1, 400


@dataclass(frozen=True)
class Mixing:
    """Constant and non-finite variables are left out; stuck or too short ones count as the worst possible.

    Draws that are not chains have an ESS and no R-hat.
    """

    rhats: dict[str, float]
    sizes: dict[str, float]

    @staticmethod
    def of(variables: Mapping[str, VariableSummary]) -> "Mixing":
        judged = {name: each for name, each in variables.items() if each.defect not in ("constant", "non_finite")}
        return Mixing(
            {name: each.rhat or math.inf for name, each in judged.items() if each.rhat or not each.ess_bulk},
            {name: min(each.ess_bulk or 0.0, each.ess_tail or each.ess_bulk or 0.0) for name, each in judged.items()},
        )

    @property
    def rhat(self) -> float:
        return max(self.rhats.values(), default=1.0)

    @property
    def ess(self) -> float:
        return min(self.sizes.values(), default=math.inf)

    @property
    def is_usable(self) -> bool:
        """Whether standard errors can be trusted enough to compare arms."""
        return self.rhat <= USABLE_RHAT and self.ess >= 100

    @property
    def is_converged(self) -> bool:
        return self.rhat <= GOOD_RHAT and self.ess >= ENOUGH_ESS

    @property
    def lowest_ess(self) -> str:
        return min(self.sizes, key=self.sizes.__getitem__)


def worst_first(variables: Mapping[str, VariableSummary]) -> list[str]:
    """By R-hat where that is high, and then by ESS. Broken draws have neither, and are the worst."""

    def soundness(name: str) -> tuple[float, float]:
        each = variables[name]
        rhat = math.inf if each.defect in ("stuck", "non_finite") else each.rhat or 0
        sizes = [size for size in (each.ess_bulk, each.ess_tail) if size is not None]
        return -rhat if rhat > GOOD_RHAT else 0, min(sizes, default=math.inf)

    return sorted(variables, key=soundness)
