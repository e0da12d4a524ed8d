"""Tell components that trade their labels from chains that have not converged: sorted, their draws agree."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.diagnostics.batches import read_columns
from mixwell.sampler.diagnostics.mixing import BAD_RHAT
from mixwell.sampler.diagnostics.rhat import rank_rhat
from mixwell.sampler.diagnostics.summary import VariableSummary
from mixwell.sampler.model.model import LOG_DENSITY
from mixwell.sampler.records.findings import Finding, Severity
from mixwell.sampler.results.arm_result import ArmResult

_MOST_COMPONENTS, _MOST_SETS, _FEWEST_DRAWS, _DRAWS_READ = 12, 40, 100, 1000
_SORTED_RHAT = 1.03
# Elements with one distribution trade places too, but the gaps between them have means near their SDs, not this many.
_CLEAR_GAP, _ALIKE, _OFTEN = 3.0, 0.5, 0.05


Evidence = Literal["between_chains", "within_chains", "search"]
_SHOWN: dict[Evidence, tuple[Severity, str]] = {
    "between_chains": ("fail", "The chains agree but for"),
    "within_chains": ("note", "Each chain keeps changing"),
    "search": ("inconclusive", "A short run from another start agrees with the chains but for"),
}


@dataclass(frozen=True)
class Switching:
    arrays: list[str]
    variable: str
    evidence: Evidence

    def unexplained(self, variables: dict[str, VariableSummary]) -> dict[str, VariableSummary]:
        """Chains with other labels must disagree on the components, and on the whole numbers that choose them."""
        if self.evidence != "between_chains":
            return variables
        return {name: each for name, each in variables.items() if not (self._covers(name) or _is_whole(each))}

    def _covers(self, variable: str) -> bool:
        name = variable.partition("[")[0]
        return name in self.arrays or name.rstrip("0123456789") in self.arrays

    def finding(self) -> Finding:
        severity, how = _SHOWN[self.evidence]
        message = (
            f"{how} the order of the elements of {', '.join(self.arrays)}. This is label switching, which a longer run "
            "will not cure: the posterior of each element is a blend of the components. Order them in the prior, as "
            "with sort(), or report only what does not depend on their labels."
        )
        return Finding(code="label_switching", severity=severity, message=message, variable=self.variable)


def find_switching(result: ArmResult) -> Switching | None:
    variables = result.variables
    density = variables.get(LOG_DENSITY)
    if min(result.draws.lengths) < _FEWEST_DRAWS or (density and (density.rhat or 1) > BAD_RHAT):
        return None
    found, tried = [], 0
    for name, members in component_sets(result.arm.variables):
        summaries = [variables[result.arm.variables[k]] for k in members]
        if any(each.mean is None or not each.sd for each in summaries):
            continue
        disagree = any((each.rhat or 1) > BAD_RHAT for each in summaries)
        means, sds = np.array([(each.mean, each.sd) for each in summaries], float).T
        if (disagree or np.ptp(means) < _ALIKE * sds.min()) and (tried := tried + 1) <= _MOST_SETS:
            draws = _read(result, members)
            if _agree_when_sorted(draws) if disagree else _trade_places(draws):
                found.append((disagree, name, result.arm.variables[members[0]]))
    between = any(disagree for disagree, _, _ in found)
    found = [each for each in found if each[0] == between]
    arrays = list(dict.fromkeys(name for _, name, _ in found))
    return Switching(arrays, found[0][2], "between_chains" if between else "within_chains") if found else None


def component_sets(variables: list[str]) -> Iterator[tuple[str, list[int]]]:
    """The columns that differ in just one index, or in a number that ends their name."""
    sets: dict[tuple[str, str], list[int]] = defaultdict(list)
    for column, variable in enumerate(variables):
        for number in re.finditer(r"[0-9]+(?=[],[]|$)", variable):
            sets[variable[: number.start()], variable[number.end() :]].append(column)
    for (start, _), members in sets.items():
        if 1 < len(members) <= _MOST_COMPONENTS:
            yield start.partition("[")[0], members


def _is_whole(summary: VariableSummary) -> bool:
    return all(x is not None and x.is_integer() for x in (summary.q2_5, summary.q25, summary.q75, summary.q97_5))


def _read(result: ArmResult, members: list[int]) -> NDArray[np.float64]:
    """As (component, chain, draw)."""
    lengths = result.draws.lengths
    count, elements = min(*lengths, _DRAWS_READ), (read_columns(result.draws, range(k, k + 1)) for k in members)
    return np.array([[x[0, np.linspace(0, x.shape[1] - 1, count, dtype=int)] for x in chains] for chains in elements])


def _agree_when_sorted(draws: NDArray[np.float64]) -> bool:
    return _is_continuous(draws) and bool((rank_rhat(np.sort(draws, axis=0)) < _SORTED_RHAT).all())


def _trade_places(draws: NDArray[np.float64]) -> bool:
    draws = draws.reshape(len(draws), -1)
    ordered = np.sort(draws, axis=0)
    gaps = np.diff(ordered, axis=0)
    clear = ordered[:-1][gaps.mean(axis=1) > _CLEAR_GAP * gaps.std(axis=1)]
    shares = (draws[:, None] <= clear).mean(axis=2)
    return _is_continuous(draws) and bool((np.minimum(shares, 1 - shares) > _OFTEN).any())


def _is_continuous(draws: NDArray[np.float64]) -> bool:
    return len(np.unique(draws)) > 2 * _FEWEST_DRAWS
