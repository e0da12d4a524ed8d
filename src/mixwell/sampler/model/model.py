"""A model joined to its data."""

import copy
import gc
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.truncated import Censored
from mixwell.sampler.errors import DefinedTwiceError, SpecError
from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.language.syntax import Dialect, ModelText, Name, Relation, inputs, names_in, walk
from mixwell.sampler.model.definition import Arrays, Definition
from mixwell.sampler.model.explain.nodes import Explanation
from mixwell.sampler.model.graph.data import to_array
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import Memory, Variable
from mixwell.sampler.model.graph.solution import Solution
from mixwell.sampler.model.graph.statement import Statement, untruncated
from mixwell.sampler.model.graph.sums import summed_groups
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.lowering.dialect import in_jags_terms, suspicious_ranges, transformation
from mixwell.sampler.model.lowering.scope import OBSERVE_WITH_TILDE, Scope
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.compiler import Compiler
from mixwell.sampler.model.programs.equations import with_solvers
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.model.python.binding import Binding
from mixwell.sampler.native.context import Fault
from mixwell.sampler.plugins.registry import is_plugin, load_plugin
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import as_float

LOG_DENSITY = "lp__"
_LARGE = 200_000
_EFFORT_FOR_SOLVERS = 10.0


class Model:
    def __init__(
        self,
        text: str,
        data: Mapping[str, Any],
        *,
        dialect: Dialect = "jags",
        draws_data: bool = False,
        seed: int = 0,
        may_reorder: bool = True,
    ) -> None:
        """`seed` is for random nodes in the data block, and `may_reorder` for the elements of sparse fields."""
        arrays = {name: to_array(value, f"data.{name}") for name, value in data.items()}
        if sum(array.size for array in arrays.values()) > _LARGE:
            gc.collect()  # Earlier models are held by cycles, and the collector does not know how large they are.
        self.definition = _definition(text, arrays, dialect)
        parsed, arrays = self.definition.text, dict(self.definition.data)
        self.range_warnings = list(dict.fromkeys(suspicious_ranges(parsed)))
        self.has_data_block = bool(parsed.data_relations)
        self._unmentioned = sorted(data.keys() - names_in(parsed))
        self.compiler = Compiler()
        self.data_statements: list[Statement] = []  # Those that were simulated to make data.
        self.constant_statements: list[Statement] = []  # Those that were computed in lowering it.
        try:
            needed = names_in(replace(parsed, data_relations=[]))
            arrays |= self._simulate(parsed.data_relations, arrays, parsed.declarations, seed, needed)
            self.scope, statements = self._lower(parsed, arrays, dialect, draws_data, may_reorder)
        except SpecError as error:
            raise SpecError(
                " ".join([error.message, *self.range_warnings[:1]]), error.field, error.line, error.column
            ) from None
        self.memory = self.scope.memory
        self.scope.share_data()
        del arrays
        self.definition.data = {name: self.scope.data[name] for name in self.definition.data}
        self.graph = Graph(statements, self.memory, self.scope.emptied)
        if not (self.graph.is_random | self.solutions).any():
            raise SpecError("The model has no random node (one defined with '~').", "model")
        self.sums = summed_groups(self.graph)

    @property
    def likelihood(self) -> Mask:
        return self.graph.is_observed | self.graph.mask(lambda each: each.is_term and each.name == "log_lik")

    @property
    def solutions(self) -> Mask:
        """The hidden nodes that hold the solutions of differential equations."""
        return self.graph.mask(lambda each: isinstance(each, Solution))

    @property
    def check_effort(self) -> float:
        """Times the usual share of a chain's work. A solver hides walls and false modes, and no step of it is cheap."""
        return _EFFORT_FOR_SOLVERS if self.solutions.any() else 1.0

    @property
    def unused_data(self) -> list[str]:
        """Neither in the text, nor read by a plug-in or by a move attached so far."""
        return [name for name in self._unmentioned if name not in self.scope.variables]

    def is_inside_solver(self, variable: Variable) -> bool:
        """Whether it is part of the differential equations, and has no value of its own."""
        has_left = variable.size and not self.memory.defined[variable.span].any()
        return bool(self.solutions.any() and (has_left or " " in variable.name))

    def with_graph(self, graph: Graph) -> "Model":
        model = copy.copy(self)
        model.graph = graph
        return model

    def with_memory(self, memory: Memory) -> "Model":
        model = self.with_graph(copy.copy(self.graph))
        model.scope = copy.copy(self.scope)
        model.memory = model.graph.memory = model.scope.memory = memory
        model.scope.variables = dict(self.scope.variables)
        model.scope.share_data()
        return model

    def attach(self, relations: Sequence[Relation]) -> tuple[Scope, Graph]:
        """Lower a move's text beside the model: it reads the model's cells, and has more of its own."""
        scope = Scope(relations, {}, self._run, parent=self.scope)
        return scope, Graph(scope.statements(), self.memory)

    def active(self, also: Vertices | None = None) -> Mask:
        """The data, the terms and `also`, with their ancestors. All else can be simulated forward."""
        graph = self.graph
        is_censored = graph.mask(lambda statement: isinstance(statement.body, Censored))
        anchors = ~(graph.is_free | graph.is_computed | graph.is_hub) | is_censored
        if also is not None:
            anchors[also] = True
        found = graph.ancestry(np.flatnonzero(anchors))
        while (rest := graph.whole_fields(found) & ~found).any():
            found = graph.ancestry(np.flatnonzero(found | rest))
        return found

    def known_bounds(self, nodes: Vertices) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The support of some nodes of one statement. A bound that the data do not fix is infinite."""
        statement, rows = self.graph.statement(nodes[0]), self.graph.rows(nodes)
        lower, upper = np.full(len(nodes), -np.inf), np.full(len(nodes), np.inf)
        for distribution in (statement.distribution, untruncated(statement.distribution)):
            bounds = map(as_float, distribution.bounds())
            for found, bound, tighter in zip((lower, upper), bounds, (np.fmax, np.fmin), strict=True):
                if bound.known:
                    tighter(found, evaluate(bound, self.memory.values, rows), out=found)
        return lower, upper

    def explain(self, fault: Fault, cell: int, values: NDArray[np.float64], move: Graph | None = None) -> str:
        if own := self.definition.explain(fault, values):
            return own
        stale = self.graph.computing_order[self.graph.is_inlined[self.graph.computing_order]]
        State(values := values.copy()).run(self.compiler.program(self.graph, stale, kernels.compute))
        return Explanation.at(cell, values, self.graph, move).fault(fault)

    def new_state(self, seed: np.random.SeedSequence | int = 0) -> State:
        state = State(self.memory.values.copy(), seed)
        if self.graph.is_tempered:
            state.powers[:] = 1
        return state

    def _lower(
        self, text: ModelText, data: Arrays, dialect: Dialect, draws_data: bool, may_reorder: bool
    ) -> tuple[Scope, list[Statement]]:
        relations, is_winbugs = text.relations, dialect == "winbugs"
        while True:
            self.constant_statements = []
            scope = Scope(
                relations, data, self._fold, declarations=text.declarations, draws_data=draws_data, folds_all=is_winbugs
            )
            scope.may_reorder = may_reorder
            self.definition.attach(scope.variable)
            try:
                return scope, with_solvers(scope.statements(), scope.memory, self.compiler)
            except DefinedTwiceError as error:
                name = error.variable
                if not (needed := transformation(relations, name, data)):
                    raise
                if not is_winbugs:
                    error.message = error.message.removesuffix(OBSERVE_WITH_TILDE)
                    error.message += " To transform data, use a data block, or set dialect to winbugs."
                    raise
            data = data | {name: self._simulate(needed, data, text.declarations, 0, [name])[name]}
            relations = [each for each in relations if not (each in needed and each.target.name == name)]

    def _fold(self, statements: list[Statement], memory: Memory) -> None:
        self._run(statements, memory)
        self.constant_statements += statements

    def _simulate(
        self, relations: list[Relation], data: Arrays, declarations: list[Name], seed: int, needed: Collection[str]
    ) -> Arrays:
        """The variables that a data block defines. Its random nodes are drawn once."""
        if not relations:
            return {}
        scope = Scope(relations, data, self._run, declarations=declarations)
        statements = with_solvers(scope.statements(), scope.memory, self.compiler)
        self._run(statements, scope.memory, seed)
        self.data_statements += statements
        # An undefined value would pass for a missing one.
        for statement in (each for each in statements if each.name in needed):
            if (undefined := np.isnan(scope.memory.values[statement.cells])).any():
                cell, graph = int(statement.cells[undefined.argmax()]), Graph(statements, scope.memory)
                raise statement.place.error(Explanation.at(cell, scope.memory.values, graph).undefined())
        found = (scope.variables[name] for name in scope.defined_names)
        return {
            each.name: scope.memory.values[each.span].reshape(each.shape).copy()
            for each in found
            if each.name in needed or scope.memory.defined[each.span].any()
        }

    def _run(self, statements: list[Statement], memory: Memory, seed: int = 0) -> None:
        """Simulate these statements once, into the memory's own values."""
        graph = Graph(statements, memory)
        for statement in statements:
            if statement.is_term or statement.is_improper:
                raise statement.place.error(f"{statement.name} cannot be simulated, as a data block must be.")
        state = State(memory.values, np.random.SeedSequence(seed))
        state.run(self.compiler.program(graph, graph.order[~graph.is_observed[graph.order]], kernels.simulate))
        if fault := state.take_fault():
            node = int(graph.owners(np.array(fault[1])))
            raise graph.statement(node).place.error(Explanation(graph, node, state.values).fault(fault[0]))


def _definition(text: str, data: Arrays, dialect: Dialect) -> Definition:
    return Binding(load_plugin(text), data) if is_plugin(text) else Definition(_parsed(text, dialect), data)


def _parsed(text: str, dialect: Dialect) -> ModelText:
    parsed = in_jags_terms(parse_model(text, dialect), dialect)
    for relation in (*parsed.data_relations, *parsed.relations):
        for part in walk(relation.target, *inputs(relation)):
            if isinstance(part, Name) and part.name.endswith("'"):
                raise part.place.error(f"A primed name such as {part.name} belongs in a move, not in the model.")
            if isinstance(part, Name) and part.name == LOG_DENSITY:
                raise part.place.error(f"The name {LOG_DENSITY} is kept for the log density.")
    return parsed
