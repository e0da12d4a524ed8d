"""What the chains' checks of their own states show, and which nodes they covered."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from mixwell.sampler.diagnostics.batches import read_columns
from mixwell.sampler.diagnostics.mixing import Mixing
from mixwell.sampler.mcmc.checks.balance_kernel import REACH
from mixwell.sampler.mcmc.checks.search import is_narrow, is_wide
from mixwell.sampler.moves import move_type
from mixwell.sampler.records.findings import Finding, Severity, Table
from mixwell.sampler.records.notes import Balance, BalanceNotes
from mixwell.sampler.results.arm_result import ArmResult, MoveSummary
from mixwell.sampler.studies.judging.inspections import Inspected
from mixwell.sampler.studies.judging.label_switching import Switching, component_sets
from mixwell.sampler.studies.judging.unanswerable import identification_findings, spot_findings

# With the chance of a false alarm shared between all the tests of an arm.
_DOUBT_LEVEL, _FAIL_LEVEL = 1e-3, 1e-6
_FEWEST_STATES, _LEAST_FLOW = 60, 1e-4
# A rare state that no chain visited adds nothing to the error. So the figures may be off by this many visits to one.
_UNSEEN_VISITS = 6.0
# A wall across the end of a ridge cuts off much, and yet few steps along an axis reach it. So the bar is low.
_LEAST_WALL, _FEWEST_HITS = 0.004, 8
_NAMED, _STRAY = 3, 0.002
_SELDOM = 0.01  # Of the draws. The search reports no region that seems to hold much less.
_ASPECTS = ("centre", "spread")


@dataclass(frozen=True)
class _Test:
    variable: str
    aspect: str
    states: int
    z: float
    p_value: float


def check_findings(result: ArmResult) -> Iterator[Finding]:
    chains = [notes.balance for notes in result.notes if notes.balance]
    if not chains:
        return
    tests, mixing = _tests(chains), Mixing.of(result.variables)
    # Chains that have not converged are not expected to be in balance, and have findings of their own.
    if tests and mixing.is_usable and (worst := min(tests, key=lambda test: test.p_value)).p_value < _DOUBT_LEVEL:
        yield _imbalance(result, worst, is_sure=mixing.is_converged and worst.p_value < _FAIL_LEVEL)
    yield from _stated_ratios(result)
    yield from _walls(result, chains)
    yield from _other_regions(result)
    yield from spot_findings(result)
    yield from identification_findings(result)
    if not all(agrees for notes in result.notes for agrees in notes.sum_proofs):
        message = (
            "The density with its states summed out disagrees with the model's own. Set sum_out to [] and run again."
        )
        yield Finding(code="sum_mismatch", severity="fail", message=message)
    for move in dict.fromkeys(move for notes in result.notes for move in notes.replaced):
        message = f"The exact move '{move}' disagreed with the model's density, so slice sampling took its place."
        yield Finding(code="exact_move_replaced", severity="note", message=message, move=move)
    yield _coverage(result, chains, tests)


def check_table(result: ArmResult) -> Table:
    tests = _tests([notes.balance for notes in result.notes if notes.balance])
    return [{"arm": result.arm.name, **asdict(test)} for test in tests]


def _tests(chains: list[BalanceNotes]) -> list[_Test]:
    """For each node and each statement, the further of its two figures from zero."""
    gathered: dict[str, list[tuple[BalanceNotes, Balance]]] = defaultdict(list)
    for chain in chains:
        for name, balance in (chain.nodes | chain.pooled).items():
            gathered[name].append((chain, balance))
    tests = []
    for name, parts in gathered.items():
        states, batches = np.array([(chain.states, chain.batches) for chain, _ in parts]).T
        if states.sum() < _FEWEST_STATES or max(balance.flow for _, balance in parts) < _LEAST_FLOW:
            continue
        shares = states / states.sum()
        means = shares @ np.array([balance.means for _, balance in parts])
        variances = np.array([balance.variances for _, balance in parts]) * (shares**2 / batches)[:, None] + 1e-18
        degrees = variances.sum(axis=0) ** 2 / (variances**2 / (batches - 1)[:, None]).sum(axis=0)
        excess = np.maximum(np.abs(means) - _UNSEEN_VISITS * np.array([1, REACH]) / states.sum(), 0)
        z = excess / np.sqrt(variances.sum(axis=0))
        p_values = np.minimum(2 * stdtr(degrees, -z) * len(_ASPECTS) * len(gathered), 1)
        k = int(np.lexsort((-z, p_values))[0])
        tests.append(_Test(name, _ASPECTS[k], int(states.sum()), float(z[k]), float(p_values[k])))
    return tests


def _moves_on(result: ArmResult, variable: str) -> list[MoveSummary]:
    name = variable.partition("[")[0]
    return [move for move in result.moves if move.attempts and any(x.partition("[")[0] == name for x in move.on)]


def _imbalance(result: ArmResult, test: _Test, *, is_sure: bool) -> Finding:
    """A move that the user wrote is the likeliest cause, even where the fault shows in another node."""
    own = _moves_on(result, test.variable)
    written = [move for move in (*own, *result.moves) if move.attempts and move_type(move.kind).user_written]
    suspect = next((move.name for move in (*written, *own)), None)
    advice = (
        f"Suspect the move '{suspect}', and test it with the move_check study."
        if written
        else f"The move '{suspect}' may be mixing too slowly, or missing some values. Run longer, or try others."
    )
    message = (
        f"The draws of {test.variable} do not follow the model's density: in {test.states:,} states their "
        f"{test.aspect} is {test.z:.1f} Monte Carlo errors from where the density puts it. {advice}"
    )
    severity: Severity = "fail" if is_sure else "inconclusive"
    return Finding(code="density_mismatch", severity=severity, message=message, variable=test.variable, move=suspect)


def _stated_ratios(result: ArmResult) -> Iterator[Finding]:
    """A move may be right only together with others, as a collapsed Gibbs draw is, so this fails no job."""
    for move in result.arm.moves:
        if move.name not in result.arm.inspected and any(move.name in notes.inspections for notes in result.notes):
            faults = (each for each in Inspected(move, result.notes).findings() if each.severity == "fail")
            yield from (each.demoted("inconclusive") for each in faults)


def _walls(result: ArmResult, chains: list[BalanceNotes]) -> Iterator[Finding]:
    """A statement's walls count together. One chain's excursion is enough: a limit seldom reached may hide much."""
    met = [(k, name, wall) for k, chain in enumerate(chains) for name, wall in chain.walls.items()]
    for source in dict.fromkeys((wall.statement, wall.line) for _, _, wall in met):
        walls = [(k, name, wall) for k, name, wall in met if (wall.statement, wall.line) == source]
        shares = np.bincount([k for k, _, _ in walls], [wall.share for _, _, wall in walls])
        is_pressed = shares.max() >= _LEAST_WALL and sum(wall.hits for _, _, wall in walls) >= _FEWEST_HITS
        if not (is_pressed or any(wall.ends_plateau for _, _, wall in walls)):
            continue
        _, name, wall = max(walls, key=lambda each: each[2].share)
        move = next((move.name for move in _moves_on(result, name)), None)
        place = f"{wall.statement} (line {wall.line})"
        if all(each.is_meant for _, _, each in walls):
            message = f"The posterior of {name} ends where the probability of {place} leaves the range from 0 to 1."
            yield Finding(code="probability_at_limit", severity="note", message=message, variable=name)
            continue
        if wall.is_invalid:
            code, cause = "cut_by_invalid_parameters", f"where the parameters of {place} become invalid"
            advice = "For the ones or zeros trick, raise its constant. If the limit is meant, state it in the prior."
        else:
            code, cause = "cut_by_arithmetic", f"where the density of {place} overflows or underflows"
            advice = "Rescale the model, or use a prior that rules such values out."
        message = f"The posterior of {name} is cut off {cause}, and the draws press against that limit. {advice}"
        yield Finding(code=code, severity="inconclusive", message=message, variable=name, move=move)
        return


@np.errstate(all="ignore")
def _other_regions(result: ArmResult) -> Iterator[Finding]:
    regions = [region for notes in result.notes if notes.search for region in notes.search.regions]
    if not regions or not Mixing.of(result.variables).is_usable:
        return
    draws = np.hstack(read_columns(result.draws, range(len(regions[0].low))))
    spans = np.quantile(draws, [0, 0.025, 0.975, 1], axis=1)
    # A scale's other mode may be next to 0, where only logs set it apart, and where a chain may stray without staying.
    log_spans = np.log(np.quantile(draws, [_STRAY, 0.025, 0.975, 1], axis=1))
    switching = None
    for region in sorted(regions, key=lambda each: -each.score):
        limits = np.array([region.low, region.high])
        is_apart = _is_apart(limits, spans) | (_is_apart(np.log(limits), log_spans) & (spans[0] > 0))
        if region.is_needle and (narrow := is_narrow(region, spans[2] - spans[1])).any():
            is_near = np.abs(draws[narrow].T - limits.mean(axis=0)[narrow]) < np.ptp(limits, axis=0)[narrow]
            is_apart |= narrow & (is_near.all(axis=1).mean() < _SELDOM)
        if region.is_peak and (varying := limits[0] < limits[1]).any():
            is_inside = (limits[0] <= draws.T) & (limits[1] >= draws.T)
            is_apart |= varying & (is_inside[:, varying].all(axis=1).mean() < _SELDOM)
        if not is_apart.any() and (wide := is_wide(region, spans[3] - spans[0])).any():
            k = int(wide.argmax())
            name = result.arm.variables[k]
            message = (
                f"A short run from another start ranged over {name} = {region.low[k]:.4g} to {region.high[k]:.4g}, "
                "where the data hardly depend on it. The chains have not been there, and under so wide a prior that "
                "region may hold much of the posterior. Use a prior that you believe."
            )
            yield Finding(code="other_mode", severity="inconclusive", message=message, variable=name)
            return
        if is_apart.any():
            k = int(is_apart.argmax())
            if relabelled := _relabelling(result.arm.variables[: len(is_apart)], limits, draws, is_apart):
                switching = relabelled
                continue
            name, middle = result.arm.variables[k], (region.low[k] + region.high[k]) / 2
            message = (
                f"A short run from another start settled near {name} = {middle:.4g}, where "
                "the chains have hardly been, and that region may hold much of the posterior. Use the multi_start "
                "study to see the modes, and tempering to weigh them. If they differ only in their labels, order "
                "those in the prior."
            )
            yield Finding(code="other_mode", severity="inconclusive", message=message, variable=name)
            return
    if switching:
        yield switching.finding()


def _relabelling(
    variables: list[str], limits: NDArray[np.float64], draws: NDArray[np.float64], is_apart: NDArray[np.bool_]
) -> Switching | None:
    """Where all that sets a region apart is the order of some arrays' elements."""
    names, left = [], is_apart.copy()
    for name, members in component_sets(variables):
        spans = np.quantile(np.sort(draws[members], axis=0), [0, 0.025, 0.975, 1], axis=1)
        if left[members].any() and not _is_apart(np.sort(limits[:, members]), spans).any():
            names.append(name)
            left[members] = False
    return None if left.any() else Switching(list(dict.fromkeys(names)), variables[is_apart.argmax()], "search")


def _is_apart(limits: NDArray[np.float64], spans: NDArray[np.float64]) -> NDArray[np.bool_]:
    """By variable. A rare value of a discrete variable, or a step of rounding, is no region."""
    low, near_low, near_high, high = spans
    gaps, width = np.maximum(limits[0] - high, low - limits[1]), near_high - near_low
    return np.asarray((gaps > width / 2) & (width > 1e-9 * np.abs(high)))


def _coverage(result: ArmResult, chains: list[BalanceNotes], tests: list[_Test]) -> Finding:
    tried = {name for chain in chains for name in chain.nodes}
    checked, unknowns = [test for test in tests if test.variable in tried], chains[0].unknowns
    if checked:
        states = max(test.states for test in checked)
        parts = [f"Checked against the density: {len(checked):,} of {unknowns:,} unknowns, in {states:,} states."]
    else:
        parts = ["No draws could be checked against the model's density."]
    names = {test.variable.partition("[")[0] for test in checked}
    moved = (each for move in result.moves if move.attempts and not move.is_simulation for each in move.on)
    if left := [name for name in dict.fromkeys(x.partition("[")[0] for x in moved) if name not in {*names, "..."}]:
        listed = ", ".join(left[:_NAMED] + ["..."] * (len(left) > _NAMED))
        parts.append(f"Not checked, because they cannot step alone or there was too little time: {listed}.")
    if proved := {move for notes in result.notes for move in notes.proved}:
        parts.append(f"Exact moves that agree with it: {len(proved):,}.")
    if sums := sum(sum(notes.sum_proofs) for notes in result.notes):
        parts.append(f"States in which the summed density agrees with it: {sums:,}.")
    starts = sum(notes.search.starts for notes in result.notes if notes.search)
    parts.append(f"Other starts searched for modes: {starts:,}." if starts else "No search was made for other modes.")
    return Finding(code="draws_checked", severity="note", message=" ".join(parts))
