"""OpenBUGS's differential equations, as ordinary relations.

`D(C[k], t) <- x` defines an element of a hidden array of slopes. The states, the time and the number of the block
become nodes whose values the solver gives.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mixwell.sampler.language.syntax import Assignment, Call, Expression, Name, Place, Range, Relation, Sampling

FROM_SOLVER, SOLUTION, BLOCKS, PIECE = "_from_solver", "_ode.solution", "_ode.block", "_piecewise"
_SOLVERS = {"ode.solution": SOLUTION, "ode": SOLUTION, "ode.block": BLOCKS}
_BLOCK, _SLOPES = "the current block", "the slope of "
_USAGE = "(starts, grid, D(C[1:n], t), origin, tolerance)"


@dataclass(frozen=True, eq=False)
class Derivative(Assignment):
    """`D(target, time) <- value`, as it was parsed."""

    time: Name


def is_from_solver(relation: Relation) -> bool:
    return isinstance(relation, Assignment) and isinstance(relation.value, Call) and relation.value.name == FROM_SOLVER


def as_written(relations: list[Relation]) -> list[Relation]:
    """Without the states, their slopes and the time, which have no values outside the solver."""
    return [each for each in relations if not (is_from_solver(each) or each.target.name.startswith(_SLOPES))]


def with_equations(relations: list[Relation]) -> list[Relation]:
    derivatives = [each for each in relations if isinstance(each, Derivative)]
    if not derivatives:
        return relations
    times = {each.time.name: each.time.place for each in derivatives}
    states = {each.target.name for each in derivatives}
    for relation in relations:
        if (name := relation.target.name) in times or (name in states and not isinstance(relation, Derivative)):
            cure = "Give it another name." if name in times else "Give its start to ode.solution in another array."
            raise relation.target.place.error(f"{name} is in D(), so the solver gives its values. {cure}")
    rewriter = _Rewriter(times, states)
    found = [each for relation in relations for each in rewriter.relations(relation)]
    if unsolved := next((each.target for each in derivatives if each.target.name not in rewriter.solved), None):
        raise unsolved.place.error(f"Nothing solves the equations of {unsolved.name}: use ode.solution{_USAGE}.")
    given = (Name(name, None, place) for name, place in (times | {_BLOCK: derivatives[0].time.place}).items())
    return [*found, *(Assignment((), name, Call(FROM_SOLVER, (), name.place)) for name in given)]


class _Rewriter:
    def __init__(self, times: dict[str, Place], states: set[str]) -> None:
        self._times, self._states = times, states
        self.solved: set[str] = set()

    def relations(self, relation: Relation) -> list[Relation]:
        def rewritten(expression: Expression) -> Expression:
            return _mapped(expression, self._rewritten)

        if isinstance(relation, Sampling):
            call = relation.distribution
            return [replace(relation, distribution=replace(call, arguments=tuple(map(rewritten, call.arguments))))]
        if not isinstance(relation, Derivative):
            return [replace(relation, value=rewritten(relation.value))]
        loops, state, time = relation.loops, relation.target, relation.time
        if any(loop.counter == time.name for loop in loops):
            raise time.place.error(f"'{time.name}' is a loop counter, so it cannot also be the time.")
        return [
            Assignment(loops, state, Call(FROM_SOLVER, (), state.place)),
            Assignment(loops, replace(state, name=_SLOPES + state.name), rewritten(relation.value)),
        ]

    def _rewritten(self, part: Expression) -> Expression:
        match part:
            case Name() if part.name in self._times:
                return replace(part, indices=None)  # Systems are solved in turn, so all of t[i] are one node.
            case Call(name="piecewise", arguments=(pieces,)):
                return Call(PIECE, (pieces, Name(_BLOCK, None, part.place)), part.place)
            case Call(arguments=(starts, grid, Call("D", (Name() as state, Name() as time)), origins, tolerance)) if (
                part.name in _SOLVERS
            ):
                if state.name not in self._states or time.name not in self._times:
                    raise state.place.error(
                        f"No statement such as D({state.name}[1], {time.name}) <- ... gives its slope."
                    )
                self.solved.add(state.name)
                slopes, block = replace(state, name=_SLOPES + state.name), Name(_BLOCK, None, part.place)
                return Call(
                    _SOLVERS[part.name], (starts, grid, origins, tolerance, state, slopes, time, block), part.place
                )
            case Call() if part.name in _SOLVERS:
                raise part.place.error(f"Write {part.name}{_USAGE}.")
        return part


def _mapped(expression: Expression, rewrite: Callable[[Expression], Expression]) -> Expression:
    """Inner parts first."""
    match expression:
        case Name(indices=tuple() as indices):
            expression = replace(expression, indices=tuple(each and _mapped(each, rewrite) for each in indices))
        case Call():
            expression = replace(expression, arguments=tuple(_mapped(each, rewrite) for each in expression.arguments))
        case Range():
            first, last = (_mapped(end, rewrite) for end in (expression.first, expression.last))
            expression = replace(expression, first=first, last=last)
    return rewrite(expression)
