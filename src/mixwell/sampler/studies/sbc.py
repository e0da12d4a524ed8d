"""Simulation-based calibration (Talts et al., 2018).

Each chain is one replicate: it simulates parameters and data, and samples the posterior of those data. If the moves are
right, the true values' ranks among the draws are uniform.
"""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import bdtr, bdtrc

from mixwell.sampler import limits
from mixwell.sampler.diagnostics.batches import read_pieces
from mixwell.sampler.diagnostics.ess import bulk_ess
from mixwell.sampler.errors import DoesNotApplyError
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.moves import move_type
from mixwell.sampler.records.findings import Finding, Judgement, Table
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.judging.comparison import DOUBT_LEVEL, FAIL_LEVEL
from mixwell.sampler.studies.known_target import checked_variables, plan_in, refuse_unless_data_can_be_drawn

# The ranks at which the ECDF is tested.
POINTS = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])
_LEAST_ESS, _LEAST_RANKS, _READ_DRAWS = 20, 100, 20_000
_TABULATED_VARIABLES = 6


class Sbc(Study):
    """Each replicate starts at its true values, so this tests what the moves keep, not how fast they find it."""

    shares_spec: ClassVar[bool] = False
    judges_moves_alone: ClassVar[bool] = True

    kind: Literal["sbc"]
    replicates: Annotated[int, Field(ge=10, le=limits.MAX_CHAINS)] = 200

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        refuse_unless_data_can_be_drawn(plan)
        if plan.model.graph.mask(lambda statement: statement.is_term).any():
            raise DoesNotApplyError("sbc needs exact draws from the model, which its '+=' terms rule out.")
        spec = spec.model_copy(update={"chains": self.replicates, "inits": None, "until": None})
        replicates = plan_in(Regime.REPLICATE, spec, spec.moves, checked_variables(plan))
        replicates.simulator.check_precision()
        return [Design("replicates", replicates)]

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        result = results[0]
        random = np.random.default_rng(spec.seed)
        ranks = np.array([_ranks(result, chain, random) for chain in range(result.arm.chains)]).T
        counts = np.isfinite(ranks).sum(axis=1)
        below = (ranks[:, :, None] <= POINTS).sum(axis=1)
        tests = below.size
        p_values = np.minimum(1, tests * _two_sided(below, counts[:, None]).min(axis=1))
        order = np.argsort(p_values, kind="stable")
        variables: Table = [
            {"variable": name, "replicates": int(count), "p_value": float(p_value)}
            for name, count, p_value in zip(result.arm.variables, counts, p_values, strict=True)
        ]
        curves = [
            row
            for column in order[:_TABULATED_VARIABLES]
            for row in _curve(result.arm.variables[column], below[column], int(counts[column]), FAIL_LEVEL / tests)
        ]
        findings = []
        if p_values[order[0]] < DOUBT_LEVEL:
            findings.append(_miscalibrated(result, int(order[0]), ranks[order[0]], float(p_values[order[0]])))
        if counts.min() < max(_LEAST_RANKS, 0.8 * result.arm.chains):
            name = result.arm.variables[counts.argmin()]
            message = (
                f"Only {counts.min()} of {result.arm.chains} replicates have {_LEAST_ESS} effective draws of {name}; "
                f"a pass needs {_LEAST_RANKS}, and four in five. Raise draws, thin or replicates."
            )
            findings.append(Finding(code="too_slow", severity="inconclusive", message=message, variable=name))
        return Judgement(findings, {"variables": variables, "ecdf": curves})


def _ranks(result: ArmResult, chain: int, random: np.random.Generator) -> NDArray[np.float64]:
    """Each true value's rank among thinned draws, spread at random to be uniform on (0, 1). NaN if too few."""
    count, length = len(result.arm.variables), result.draws.lengths[chain]
    ranks = np.full(count, np.nan)
    if length < _LEAST_ESS or result.errors[chain]:
        return ranks
    step = -(-length // _READ_DRAWS)
    draws = np.hstack(
        [piece[:, -start % step :: step].copy() for start, piece in read_pieces(result.draws, chain, range(count))]
    )
    truths = np.array(result.notes[chain].truth, float)
    # A discrete value can be certain given the data; a frozen chain shows in the log density.
    is_certain = (np.ptp(draws, axis=1) == 0) & (draws[:, 0] == np.round(draws[:, 0]))
    sizes = np.where(is_certain, draws.shape[1], bulk_ess(draws[:, None, :]))
    for column in np.flatnonzero((sizes >= _LEAST_ESS) & np.isfinite(truths)):
        spacing = int(np.ceil(2 * draws.shape[1] / sizes[column]))
        thinned = draws[column, spacing - 1 :: spacing]
        lower, ties = (thinned < truths[column]).sum(), (thinned == truths[column]).sum()
        ranks[column] = (lower + random.random() * (ties + 1)) / (len(thinned) + 1)
    return ranks


def _two_sided(below: NDArray[np.int64], count: NDArray[np.int64] | int) -> NDArray[np.float64]:
    """The binomial p-value of each count of ranks below `POINTS`."""
    at_least = np.where(below > 0, bdtrc(np.maximum(below - 1, 0), count, POINTS), 1.0)
    return np.asarray(2 * np.minimum(bdtr(below, count, POINTS), at_least))


def _curve(name: str, below: NDArray[np.int64], count: int, level: float) -> Table:
    """The ECDF of the ranks, within the band that a right sampler leaves once in a thousand studies."""
    if not count:
        return []
    inside = _two_sided(np.arange(count + 1)[:, None], count) >= level
    lower, upper = inside.argmax(axis=0), count - inside[::-1].argmax(axis=0)
    return [
        {"variable": name, "rank": float(point), "ecdf": found / count, "lower": low / count, "upper": high / count}
        for point, found, low, high in zip(POINTS, below.tolist(), lower.tolist(), upper.tolist(), strict=True)
    ]


def _miscalibrated(result: ArmResult, column: int, ranks: NDArray[np.float64], p_value: float) -> Finding:
    name, ranks = result.arm.variables[column], ranks[np.isfinite(ranks)] - 0.5
    # Each in standard errors, so that the larger fault is the one named.
    shift, excess = ranks.mean() * 12**0.5, (np.abs(ranks).mean() - 0.25) * 48**0.5
    shape = (
        ("too low" if shift > 0 else "too high")
        if abs(shift) > abs(excess)
        else ("too narrow" if excess > 0 else "too wide")
    )
    written = [move for move in result.arm.moves if move_type(move.kind).user_written and move.weight]
    touching = [move for move in written if name.partition("[")[0] in {each.partition("[")[0] for each in move.on}]
    suspects = [move.name for move in touching or written]
    message = (
        f"The true values of {name} do not have uniform ranks (p = {p_value:.2g}): its posterior comes out {shape}."
    )
    if suspects:
        message += f" Check {' and '.join(repr(each) for each in suspects)} with move_check."
    return Finding(
        code="miscalibrated",
        severity="fail" if p_value < FAIL_LEVEL else "inconclusive",
        message=message,
        variable=name,
        move=suspects[0] if len(suspects) == 1 else None,
        arm=result.arm.name,
    )
