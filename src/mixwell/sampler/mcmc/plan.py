"""A spec's target with all its moves placed on it: the user's, the chosen ones, and forward simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.mcmc.checks.balance import BalancePlan
from mixwell.sampler.model.evaluation.simulation import Simulator
from mixwell.sampler.model.evaluation.starts import Starter
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import LOG_DENSITY, Model
from mixwell.sampler.model.programs.compiler import Program
from mixwell.sampler.model.structure.monitors import default_monitor
from mixwell.sampler.model.structure.selection import model_variable, patterns_for, without_repeats
from mixwell.sampler.model.structure.unknown_constants import refuse_unnormalised_data
from mixwell.sampler.moves.base import Footprint, Move, Setting, Step
from mixwell.sampler.moves.choice.candidates import LEAST_WARMUP, MoveSets, trial_weights, with_candidates
from mixwell.sampler.moves.choice.defaults import choose_moves
from mixwell.sampler.moves.choice.unknown_constants import refuse_ignoring_constant
from mixwell.sampler.moves.redraw import redraw_step
from mixwell.sampler.records.arm import FORWARD
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.target import build_target
from mixwell.sampler.target.base import Request
from mixwell.sampler.target.totals import TOTALS, monitored_with_totals

_LISTED_PATTERNS = 20


@dataclass(frozen=True, eq=False)
class PlacedMove:
    name: str
    options: Move
    footprint: Footprint
    steps: list[Step]
    reason: str | None


class Plan:
    """Building one checks the model, the data and the moves, and compiles them. `spec` names all that was chosen."""

    def __init__(self, spec: BaseSpec, regime: Regime = Regime.POSTERIOR, *, may_reorder: bool = True) -> None:
        model, self.regime = spec.build_model(draws_data=regime.draws_data, may_reorder=may_reorder), regime
        if regime is not Regime.POSTERIOR:
            refuse_unnormalised_data(model.graph, "The study", "study")
        footprints = [move.footprint(model, f"moves.{k}") for k, move in enumerate(spec.moves)]
        request = Request(
            kept=without_repeats([nodes for each in footprints for nodes in (each.nodes, each.reads)]),
            read=without_repeats([each.reads for each in footprints]),
            has_likelihood=regime.has_likelihood,
            is_tempered=spec.tempering is not None and regime is Regime.POSTERIOR,
            sum_out=_to_sum_out(spec, regime),
        )
        self.target = build_target(model, request)
        model, graph = self.model, self.target.graph
        self._refuse_uninformed_flat_priors()
        if request.is_tempered:
            _refuse_claimed_conditionals(spec)
        self.moves: list[PlacedMove] = []
        self._taken = {FORWARD, *(move.name for move in spec.moves)}
        for move, footprint in zip(spec.moves, footprints, strict=True):
            self._place(move, move.name or self._unique(move.kind), footprint, None)
        trials = (spec.trials if regime is Regime.POSTERIOR else None) or {}
        if trials:
            self._check_trials(spec, trials)
        trials = self._place_defaults(spec) or trials
        if spec.trials:
            self._refuse_confined_sets(trials)
        if len(self.moves) > limits.MAX_MOVES:
            raise SpecError(f"The model needs more than {limits.MAX_MOVES:,} moves, the limit.", "moves")

        self.running = {name: model_variable(model, name, "running") for name in spec.running}
        self.running_cells = without_repeats([each.cells.ravel() for each in self.running.values()])
        monitor = spec.monitor or default_monitor(model, self.running_cells)
        chosen = {"moves": [move.options for move in self.moves], "monitor": monitor, "trials": trials}
        self.spec = spec.model_copy(update=chosen | {"sum_out": self.target.summed_names})
        self.monitored, self.totals = monitored_with_totals(self.target, monitor, must_be_exact=spec.study is None)
        owners = graph.owners(np.append(self.monitored, self.running_cells))
        # Totals are those of the model as written, but a study only compares the log density between chains.
        needs_states = bool(set(self.totals) - ({LOG_DENSITY} if spec.study else set())) and bool(self.target.summed)
        replaced = np.flatnonzero(self.target.joint & ~self.target.active & needs_states)
        shown, self.forward = self.target.showing(np.append(owners[owners >= 0], replaced), with_parents=needs_states)
        self.simulated = shown & ~self.target.active & ~self.target.is_summed

    @property
    def model(self) -> Model:
        return self.target.model

    @property
    def weights(self) -> dict[str, float]:
        return {move.name: move.options.weight for move in self.moves}

    @cached_property
    def starter(self) -> Starter:
        if not self.target.summed:
            return Starter(self.model)
        return Starter(self.model, self.target.active, unsummed=self.target.joint)

    @cached_property
    def balance(self) -> BalancePlan:
        written = [move.footprint.nodes for move in self.moves if move.options.user_written]
        return BalancePlan(self.target, without_repeats(written))

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.model, self.target.active)

    @cached_property
    def prelude(self) -> Step | None:
        """What each iteration does before its moves."""
        graph = self.model.graph
        if self.regime is Regime.JOINT:
            return redraw_step(self.model, self.target.active & graph.posterity(np.flatnonzero(graph.is_observed)))
        return redraw_step(self.model, self.target.active) if self.regime.is_simulated else None

    @cached_property
    def density(self) -> Program:
        """The log joint density, with simulated nodes summed out unless they are all that there is."""
        counted = self.target.active if self.moves else self.target.active | self.simulated
        if self.regime.draws_data:
            counted = self.model.active()  # The same in every arm, whatever its moves.
        return self.target.log_density(counted)

    def total(self, name: str) -> tuple[Program, float]:
        """For one of `totals`, a program and the factor by which to multiply its sum."""
        if name != LOG_DENSITY:
            return TOTALS[name].program(self.target)
        return self.target.log_density(
            self.target.joint
        ) if self.target.summed and not self.spec.study else self.density, 1.0

    def unmoved(self, weights: dict[str, float], *, freely: bool = False) -> Vertices:
        """The nodes that need a move and have none, or none that can take them anywhere."""
        waiting = self.target.unknowns & (not self.regime.is_simulated)
        for move in self.moves:
            if weights[move.name] and not (freely and move.footprint.directions is not None):
                waiting[move.footprint.nodes] = False
        return np.flatnonzero(waiting)

    def confined(self, weights: dict[str, float]) -> list[str]:
        """The nodes that only moves of few directions reach, where those directions are fewer than the nodes."""
        nodes = self.unmoved(weights, freely=True)
        used = (move.footprint for move in self.moves if weights[move.name])
        spans = (min(each.directions or 0, np.isin(each.nodes, nodes).sum()) for each in used)
        return self.listed(nodes) if len(nodes) and sum(spans) < len(nodes) else []

    def listed(self, nodes: Vertices) -> list[str]:
        patterns = patterns_for(self.model, nodes)
        return patterns if len(patterns) <= _LISTED_PATTERNS else [*patterns[:_LISTED_PATTERNS], "..."]

    def _check_trials(self, spec: BaseSpec, trials: MoveSets) -> None:
        if self.model.graph.is_tempered or spec.warmup < LEAST_WARMUP:
            raise SpecError(f"Trials need {LEAST_WARMUP} iterations of warm-up, and no tempering.", "trials")
        needy = self.unmoved(self.weights)
        for name, weights in trial_weights(trials, self.weights).items():
            if unknown := next((move for move in trials[name] if move not in weights), None):
                raise SpecError(f"No move is named '{unknown}'.{suggestion(unknown, weights)}", f"trials.{name}")
            if len(left := np.setdiff1d(self.unmoved(weights), needy)):
                raise SpecError(f"This set leaves {self.model.graph.name(left[0])} without a move.", f"trials.{name}")

    def _refuse_confined_sets(self, trials: MoveSets) -> None:
        """Moves along a few directions are cheap and shift every node, so such a set could win its trial."""
        for name, weights in trial_weights(trials, self.weights).items():
            if (nodes := self.confined(weights)) and not self.confined(self.weights):
                message = (
                    f"This set's moves on {', '.join(nodes)} span too few directions to reach the whole posterior."
                )
                raise SpecError(f"{message} Add a random_walk or slice move on them to it.", f"trials.{name}")

    def _place_defaults(self, spec: BaseSpec) -> MoveSets:
        model, trials = self.model, MoveSets()
        choices = [] if self.regime.is_simulated else choose_moves(self.target, self.unmoved(self.weights))
        is_open = (
            spec.trials is None and not spec.moves and model.definition.counts_work and not model.graph.is_tempered
        )
        if is_open and self.regime is Regime.POSTERIOR and spec.warmup >= LEAST_WARMUP:
            choices = with_candidates(self.target, choices)
        for choice in choices:
            name = self._unique(choice.move.name or choice.move.kind)
            self._place(choice.move, name, choice.move.footprint(model, "moves"), choice.reason)
            for trial, weight in choice.trials.items():
                trials.setdefault(trial, {})[name] = weight
        return trials

    def _place(self, move: Move, name: str, footprint: Footprint, reason: str | None) -> None:
        setting = Setting(self.target, f"moves.{len(self.moves)}", footprint)
        refuse_ignoring_constant(move, setting)
        steps = move.steps(setting)
        self.moves.append(PlacedMove(name, move.model_copy(update={"name": name}), footprint, steps, reason))

    def _unique(self, name: str) -> str:
        numbered = (name if number == 1 else f"{name}_{number}" for number in range(1, len(self._taken) + 2))
        free = next(candidate for candidate in numbered if candidate not in self._taken)
        self._taken.add(free)
        return free

    def _refuse_uninformed_flat_priors(self) -> None:
        graph = self.model.graph
        improper = graph.mask(lambda each: each.is_improper)
        if len(nodes := np.flatnonzero(improper & graph.is_free & ~self.target.joint)):
            raise graph.statement(nodes[0]).place.error(
                f"{graph.name(nodes[0])} has an improper prior and no data bear on it, so it has no posterior."
            )


def _to_sum_out(spec: BaseSpec, regime: Regime) -> tuple[str, ...] | None:
    if spec.tempering is not None and spec.sum_out:
        raise SpecError(
            "Tempering needs the likelihood apart from the states' prior, so it sums nothing out.", "sum_out"
        )
    if spec.tempering is not None or regime is not Regime.POSTERIOR:
        return ()
    if spec.sum_out is None:
        return None if all(move.needs_only_density for move in spec.moves) else ()
    return tuple(spec.sum_out)


def _refuse_claimed_conditionals(spec: BaseSpec) -> None:
    for position, move in enumerate(spec.moves):
        if move.claims_conditional:
            message = f"A {move.kind} move is a conditional of the posterior, not of its tempered copies."
            raise SpecError(f"{message} Make it a custom move.", f"moves.{position}")
