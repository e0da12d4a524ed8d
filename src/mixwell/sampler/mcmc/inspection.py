"""Try a user's move at many states, and tally how its ratios compare."""

import contextlib
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.evaluation.starts import USUAL_SPREAD, WIDE_SPREAD
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.moves.base import Setting
from mixwell.sampler.moves.custom.probe import Probe, Trial
from mixwell.sampler.records.notes import Inspection, Outcome, RatioExample

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.plan import PlacedMove, Plan

# Proposals at each state; those kept as examples; and the values that a message names.
_TRIALS_PER_STATE, _KEPT_EXAMPLES, _NAMED_VALUES = 4, 50, 8
_TOLERANCE = 1e-6


class Inspector:
    def __init__(self, plan: "Plan", move: "PlacedMove") -> None:
        self.name, self._is_gibbs = move.name, move.options.claims_conditional
        self._field = f"moves.{plan.moves.index(move)}"
        self._probe = Probe(Setting(plan.target, self._field, move.footprint))
        text = self._probe.text
        self._nodes = [plan.model.graph.name(node) for node in text.nodes[:_NAMED_VALUES]]
        self._auxiliaries = [text.graph.name(node) for node in text.auxiliaries[:_NAMED_VALUES]]
        self._states_reverse = bool((text.reverses != text.auxiliaries).any()) or not len(text.auxiliaries)

    def inspect(self, tally: Inspection, state: State, values: NDArray[np.float64], source: str) -> None:
        """Counts each outcome, and keeps a sentence on its first case."""
        for _ in range(_TRIALS_PER_STATE):
            trial = self._probe.trial(state, values)
            outcome, sentence = self._outcome(trial)
            if outcome == "fault" and source == "prior":
                continue  # The chain may never come near such a state.
            setattr(tally, outcome, tally.count(outcome) + 1)
            if sentence:
                tally.cases.setdefault(outcome, sentence)
            if outcome == "compared":
                self._compare(tally, trial, source)

    def refuse_if_irreversible(self, states: Iterator[NDArray[np.float64]], scratch: State) -> None:
        tally = Inspection()
        for values in states:
            self.inspect(tally, scratch, values, "prior")
        for outcome in ("irreversible", "no_reverse", "undrawable"):
            if outcome in tally.cases:
                raise SpecError(f"The ratio cannot be derived. {tally.cases[outcome]}", f"{self._field}.code")

    def _outcome(self, trial: Trial) -> tuple[Outcome, str | None]:
        if trial.fault:
            return "fault", trial.fault
        start = f"From {_listed(self._nodes, trial.old)}"
        if self._auxiliaries:
            start += f" with {_listed(self._auxiliaries, trial.drawn)}"
        start += f" it goes to {_listed(self._nodes, trial.new)}"
        undoing = _listed(list(map(primed, self._auxiliaries)), trial.undoing)
        if trial.after == -math.inf:
            return ("impossible", f"{start}, which the model rules out.") if self._is_gibbs else ("rejected", None)
        if self._probe.text.is_mapped and not trial.returns:
            way_back = (
                f"{start}, and from there{f' with {undoing}' * bool(undoing)} to {_listed(self._nodes, trial.returned)}"
            )
            if not self._states_reverse:
                return "no_reverse", f"{way_back}. State the reverse of each draw, such as u' <- -u."
            if np.allclose(trial.returned, trial.old):
                return "irreversible", f"{way_back}, but the reverse of the reverse is not the first draw."
            return "irreversible", f"{way_back}: the stated reverse does not undo the move."
        # A plain proposal `x' ~` may well be unable to return; then it is just rejected.
        if trial.derived == -math.inf and self._probe.text.is_mapped and trial.stated != -math.inf:
            return "undrawable", f"{start}, but the reverse{f' {undoing}' * bool(undoing)} cannot be drawn from there."
        return "compared", None

    def _compare(self, tally: Inspection, trial: Trial, source: str) -> None:
        """A Gibbs draw claims the ratio that makes acceptance certain."""
        is_derived = self._probe.text.ratio_cell is None and not self._is_gibbs
        claimed = trial.before - trial.after if self._is_gibbs else trial.derived if is_derived else trial.stated
        sizes = [trial.before, trial.after] if self._is_gibbs else [trial.derived]
        slack = _TOLERANCE + 1e-9 * sum(abs(size) for size in sizes if math.isfinite(size))

        def differs(derived: float) -> bool:
            return not (claimed == derived or abs(claimed - derived) <= slack)

        tally.differs += differs(trial.derived)
        tally.differs_in_turn += differs(trial.in_turn if self._is_gibbs else math.nan)
        numbers = [claimed, trial.derived, *trial.old, *trial.new, *trial.drawn]
        if not np.isfinite(numbers).all():
            if claimed != trial.derived:
                case = f"From {_listed(self._nodes, trial.old)} to {_listed(self._nodes, trial.new)}"
                tally.cases.setdefault("not_finite", f"{case} it is {claimed:.6g}, not {trial.derived:.6g}.")
            return
        tally.largest = max(tally.largest, abs(claimed - trial.derived))
        if sum(example.source == source for example in tally.examples) < _KEPT_EXAMPLES // 2:
            values = {
                "old": (self._nodes, trial.old),
                "new": (self._nodes, trial.new),
                "drawn": (self._auxiliaries, trial.drawn),
            }
            named = {key: dict(zip(names, array.tolist(), strict=False)) for key, (names, array) in values.items()}
            tally.examples.append(RatioExample(source=source, stated=claimed, derived=trial.derived, **named))


def prior_states(plan: "Plan", seed: np.random.SeedSequence | int, count: int) -> Iterator[NDArray[np.float64]]:
    """Dispersed states that the data allow; none, if the search for starts cannot find them."""
    state = plan.model.new_state(seed)
    with contextlib.suppress(SpecError):
        for number in range(count):
            state.values[:] = plan.model.memory.values
            plan.starter.start(state, {}, "inits", WIDE_SPREAD if number % 2 else USUAL_SPREAD)
            yield state.values


def primed(name: str) -> str:
    return name.replace("[", "'[", 1) if "[" in name else f"{name}'"


def _listed(names: list[str], values: NDArray[np.float64]) -> str:
    shown = [f"{name} = {value:.6g}" for name, value in zip(names, values, strict=False)]
    return ", ".join(shown + ["..."] * (len(values) > len(names)))
