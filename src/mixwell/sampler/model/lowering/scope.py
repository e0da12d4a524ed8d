"""Give each name its cells. Shapes depend on loop bounds and bounds on other names, so each is found on demand."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler import limits
from mixwell.sampler.errors import DefinedTwiceError, suggestion
from mixwell.sampler.language.equations import is_from_solver
from mixwell.sampler.language.hints import name_hint
from mixwell.sampler.language.syntax import Assignment, Expression, Name, Relation, Term, parts, walk
from mixwell.sampler.model.graph.frame import Frame, PerRow
from mixwell.sampler.model.graph.memory import AUXILIARY, Cells, Memory, Variable, describe_shape
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.lowering.checks import check_relation
from mixwell.sampler.model.lowering.constants import structural_constants
from mixwell.sampler.model.lowering.expressions import FILL_OR_MODEL, Lowering
from mixwell.sampler.model.lowering.multivariate.lattice import with_lattice_defaults
from mixwell.sampler.model.lowering.relations import element_of, lower_relation
from mixwell.sampler.model.lowering.shapes import declared_shape, shape_like, whole_arrays
from mixwell.sampler.model.lowering.targets import Targets, find_targets, loop_frame
from mixwell.sampler.model.lowering.temporaries import Temporary
from mixwell.sampler.symbolic.expression import Expr

_MAX_PENDING = 30
OBSERVE_WITH_TILDE = (
    " To observe it, use ~ in place of <-, with a distribution such as dnorm or, for an exact sum, dsum."
    " To compute it, leave it out of the data."
)


class Scope:
    """The names of a model, or of a move, which also sees its `parent` model's."""

    def __init__(
        self,
        relations: Sequence[Relation],
        data: Mapping[str, NDArray[np.float64]],
        compute_constants: Callable[[list[Statement], Memory], None],
        parent: "Scope | None" = None,
        *,
        declarations: Sequence[Name] = (),
        draws_data: bool = False,
        folds_all: bool = False,
    ) -> None:
        """With `draws_data`, observed nodes lose their values, so that nothing is worked out from them.

        With `folds_all`, whatever the data fix is a constant, even the size `n <- x + y` of an observed `y`.
        """
        self._draws_data, self.may_reorder = draws_data, True
        self.emptied: list[Cells] = []
        self.ignored: list[PerRow] = []
        self.memory: Memory = parent.memory if parent else Memory()
        self.variables: dict[str, Variable] = {}
        self.data = data
        self._relations = relations = list(map(with_lattice_defaults, relations))
        self._parent = parent
        self._compute_constants = compute_constants
        self._definitions: dict[str, list[Relation]] = defaultdict(list)
        for relation in relations:
            check_relation(relation)
            if is_from_solver(relation) and (name := relation.target).name in data:
                raise name.place.error(f"{name.name} is in D(), so it cannot also be data. Give one another name.")
            if not isinstance(relation, Term):
                self._definitions[relation.target.name].append(relation)
        self._declarations = {name.name: name for name in declarations if parts(name)}
        arrays = {name for name, values in data.items() if values.size > 1} | set(self._declarations)
        if parent:
            arrays |= {name + prime for name, each in parent.variables.items() if each.size > 1 for prime in ("", "'")}
            arrays |= {name for name, values in parent.data.items() if values.size > 1}
        self._whole_arrays = whole_arrays(relations, arrays)
        sizes = {part.name for name in declarations for part in walk(*parts(name)) if isinstance(part, Name)}
        self._constants = structural_constants(
            relations, self._is_given, set(self._definitions) if folds_all else sizes
        )
        self._held: list[Statement] = []
        self._computed: set[str] = set()
        self._pending: list[str] = []
        self._targets: dict[Relation, tuple[Targets, PerRow]] = {}
        self._nodes = 0

    @property
    def defined_names(self) -> list[str]:
        return [*self._definitions, *(name for name in self.variables if name.endswith(AUXILIARY))]

    def knows(self, name: str) -> bool:
        return name in self._definitions or name in self.data

    def statements(self) -> list[Statement]:
        """Every statement that has rows, but for the constants that were needed to find them."""
        for relations in list(self._definitions.values()):
            self.variable(relations[0].target)
        return self._lower([r for r in self._relations if r.target.name not in self._constants])

    def variable(self, name: Name) -> Variable:
        if not self.knows(name.name):
            if self._parent and self._parent.knows(name.name):
                return self._parent.variable(name)
            known = [known for scope in (self, self._parent) if scope for known in (*scope._definitions, *scope.data)]
            hint = name_hint(name.name) or suggestion(name.name, known)
            raise name.place.error(f"Unknown name '{name.name}': it is neither in the data nor defined.{hint}")
        variable = self._laid_out(name)
        if name.name in self._constants and name.name not in self._computed:
            group = self._constants[name.name]
            self._computed |= group
            relations = [relation for relation in self._relations if relation.target.name in group]
            with_cells = [relation for relation in relations if self._laid_out(relation.target)]
            self._enter(name, f"the value of {name.name}")
            self._compute_constants(self._lower(with_cells), self.memory)
            self._pending.pop()
        return variable

    def share_data(self) -> None:
        """Let go of the second copy of the data that are in memory."""
        stored = {name: each for name, each in self.variables.items() if each.is_plain_data}
        self.data = {**self.data, **{name: self.memory.values[x.span].reshape(x.shape) for name, x in stored.items()}}

    def hold(self, temporary: Temporary) -> None:
        statement = temporary.statement()
        self._count(statement.relation, Targets(temporary.frame))
        self._held.append(statement)

    def auxiliary(self, name: Name) -> Variable:
        if self._parent:
            raise name.place.error("A move cannot draw from a family with an auxiliary, such as ddirch or dwish.")
        if name.name + AUXILIARY not in self.variables:
            self.variables[name.name + AUXILIARY] = self.memory.allocate(
                name.name + AUXILIARY, self.variable(name).shape, name.place
            )
        return self.variables[name.name + AUXILIARY]

    def computed_as(
        self, cells: PerRow, is_wanted: Callable[[Expression], bool]
    ) -> list[tuple[NDArray[np.bool_], Lowering, Expr]]:
        """For each `<-` with a wanted right side: which of these cells of one variable it computes, and how."""
        variable, found = self.memory.variable_at(int(cells[0])), []
        for relation in self._definitions.get(variable.name, []):
            if isinstance(relation, Assignment) and is_wanted(relation.value):
                targets, rows = find_targets(self, relation, variable), np.full(variable.size, -1)
                if targets.frame.size:
                    rows[targets.cells(self, relation, variable) - variable.start] = np.arange(targets.frame.size)
                if (is_served := (rows := rows[cells - variable.start]) >= 0).any():
                    lowering = Lowering(self, (some := targets.subset(rows[is_served])).frame)
                    found.append((is_served, lowering, element_of(lowering, relation.value, some)))
        return found

    def why_undefined(self, cell: int) -> str:
        name = self.memory.variable_at(cell).name
        if name in self.data or (self._parent and name in self._parent.data):
            return f"it is missing from the data and has no distribution.{FILL_OR_MODEL}"
        return "no statement defines it."

    def _is_given(self, name: str) -> bool:
        """Whether the data might fix this name; if they do not, whatever needs it will say so."""
        if name in self.data:
            return name not in self._definitions or not (self._draws_data or np.isnan(self.data[name]).any())
        parent = self._parent
        return parent is not None and (parent._is_given(name) or name in parent._constants)

    def _enter(self, name: Name, need: str) -> None:
        if need in self._pending:
            raise name.place.error(f"The loops and indices that fix {need} depend on {name.name} itself.")
        if len(self._pending) > _MAX_PENDING:
            raise name.place.error(f"Sizes and indices depend on each other more than {_MAX_PENDING} deep.")
        self._pending.append(need)

    def _laid_out(self, name: Name) -> Variable:
        if name.name in self.variables:
            return self.variables[name.name]
        self._enter(name, f"the size of {name.name}")
        variable = self._declared(name)
        if variable:
            self.variables[name.name] = variable
        found = [(r, self._count(r, find_targets(self, r, variable))) for r in self._definitions.get(name.name, [])]
        variable = variable or self.memory.allocate(name.name, _implied_shape(found), name.place)
        self.variables[name.name] = variable
        has_node = np.zeros(variable.size, bool)
        for relation, targets in found:
            cells = targets.cells(self, relation, variable) if targets.frame.size else np.zeros(0, np.int32)
            self._claim(relation, targets.frame, cells, has_node, variable)
            self._targets[relation] = targets, cells
        self.memory.defined[variable.span] |= has_node
        if self._draws_data:
            self.emptied.append(variable.cells.ravel()[has_node & ~np.isnan(self.memory.values[variable.span])])
            self.memory.values[self.emptied[-1]] = np.nan
        self._pending.pop()
        return variable

    def _declared(self, name: Name) -> Variable | None:
        shape = declared_shape(self, self._declarations[name.name]) if name.name in self._declarations else None
        if name.name in self.data:
            values = self.data[name.name]
            if shape is not None and [n for n in shape if n != 1] != [n for n in values.shape if n != 1]:
                raise self._declarations[name.name].place.error(
                    f"{name.name} is declared as {describe_shape(shape)}, "
                    f"but its data are {describe_shape(values.shape)}."
                )
            variable = self.memory.store(name.name, values.reshape(shape or values.shape), name.place)
            return replace(variable, is_plain_data=name.name not in self._definitions and not np.isnan(values).any())
        if shape is None and name.name in self._whole_arrays and not name.name.endswith("'"):
            shape = shape_like(self, self._whole_arrays[name.name])
        if shape is not None:
            return self.memory.allocate(name.name, shape, name.place)
        unprimed = name.name.removesuffix("'")
        if self._parent and unprimed != name.name:
            return self.memory.allocate(name.name, self.variable(Name(unprimed, None, name.place)).shape, name.place)
        return None

    def _count(self, relation: Relation, targets: Targets) -> Targets:
        self._nodes += targets.frame.size
        if self._nodes > limits.MAX_NODES:
            raise relation.target.place.error(f"The model has more than {limits.MAX_NODES:,} nodes, the limit.")
        return targets

    def _claim(
        self, relation: Relation, frame: Frame, cells: PerRow, has_node: NDArray[np.bool_], variable: Variable
    ) -> None:
        elements = np.broadcast_to(cells, frame.size) - variable.start
        repeated = np.ones(frame.size, bool)
        repeated[np.unique(elements, return_index=True)[1]] = False
        given = ~np.isnan(self.memory.values[variable.span][elements]) & isinstance(relation, Assignment)
        for wrong, fault, cure in (
            (repeated | has_node[elements], "is defined twice", ""),
            (given, "is given in the data, so it cannot also be computed", OBSERVE_WITH_TILDE),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                element = self.memory.name(variable.start + int(elements[row]))
                place = relation.target.place
                error = DefinedTwiceError(
                    f"{element} {fault}{frame.when(row)}.{cure}", place.field, place.line, place.column
                )
                error.variable = variable.name
                raise error
        has_node[elements] = True

    def _lower(self, relations: list[Relation]) -> list[Statement]:
        # Lowering one statement may first need constants, whose temporaries are not its own.
        statements: list[Statement] = []
        outer, self._held = self._held, statements
        for relation in relations:
            if isinstance(relation, Term):
                targets = self._count(relation, Targets(loop_frame(self, relation)))
                variable = self.memory.allocate(relation.target.name, (targets.frame.size,), relation.target.place)
                self._targets[relation] = targets, variable.cells.astype(np.int32)
            if relation not in self._targets:  # A declared variable has cells before its statements have rows.
                name = relation.target
                raise name.place.error(f"The loops and indices that define {name.name} depend on {name.name} itself.")
            targets, cells = self._targets.pop(relation)
            if targets.frame.size:
                statements.extend(lower_relation(self, relation, targets, cells))
        self._held = outer
        return statements


def _implied_shape(found: list[tuple[Relation, Targets]]) -> tuple[int, ...]:
    """The greatest index in each dimension."""
    rank = max(len(relation.target.indices or ()) for relation, _ in found)
    if rank > limits.MAX_DIMENSIONS:
        raise found[0][0].target.place.error(f"An array may have at most {limits.MAX_DIMENSIONS} dimensions.")
    shape = [0] * rank
    for _, targets in found:
        for axis, index in enumerate(targets.indices):
            shape[axis] = max(shape[axis], int(index.max()))
    return tuple(shape)
