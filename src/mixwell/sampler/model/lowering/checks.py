"""Checks that need no data, so that they also reach statements in empty loops."""

import inspect
import math

from mixwell.sampler.distributions import DISTRIBUTIONS
from mixwell.sampler.errors import suggestion
from mixwell.sampler.language.hints import distribution_hint, function_hint
from mixwell.sampler.language.syntax import Call, Relation, Sampling, inputs, walk
from mixwell.sampler.model.lowering.functions.arrays import ARRAY_FUNCTIONS
from mixwell.sampler.model.lowering.functions.scalar import FUNCTIONS
from mixwell.sampler.model.lowering.multivariate.families import MULTIVARIATE
from mixwell.sampler.model.lowering.relations import SUMS


def check_relation(relation: Relation) -> None:
    target = relation.target
    counters = [loop.counter for loop in relation.loops]
    for position, loop in enumerate(relation.loops):
        if loop.counter in counters[:position]:
            raise loop.place.error(f"The counter '{loop.counter}' is already used by an enclosing loop.")
    if target.name in counters:
        raise target.place.error(f"'{target.name}' is a loop counter, so it cannot be defined here.")
    if isinstance(relation, Sampling):
        _check_distribution(relation.distribution)
    for part in walk(*inputs(relation)):
        if isinstance(part, Call):
            check_function(part)


def _check_distribution(call: Call) -> None:
    if call.name in SUMS:
        return check_function(call)
    if call.name not in DISTRIBUTIONS and call.name not in MULTIVARIATE:
        hint = distribution_hint(call.name) or suggestion(call.name, [*DISTRIBUTIONS, *MULTIVARIATE, *SUMS])
        raise call.place.error(f"Unknown distribution '{call.name}'.{hint}")
    parameters = (
        MULTIVARIATE[call.name].parameters if call.name in MULTIVARIATE else DISTRIBUTIONS[call.name].parameters()
    )
    if len(call.arguments) != len(parameters):
        raise call.place.error(
            f"{call.name} takes {len(parameters)} parameters ({', '.join(parameters)}), not {len(call.arguments)}."
        )
    return None


def check_function(call: Call) -> None:
    if call.name.startswith("_"):  # The compiler wrote it.
        return
    least, most = _arity(call)
    if not least <= len(call.arguments) <= most:
        wanted = f"{least}{'' if least == most else ' or more' if most == math.inf else f' or {most}'}"
        hint = " To draw from it, use '~'." * (call.name in DISTRIBUTIONS) + function_hint(call.name)
        raise call.place.error(
            f"{call.name} takes {wanted} argument{'s' * (most > 1)}, not {len(call.arguments)}.{hint}"
        )


def _arity(call: Call) -> tuple[int, float]:
    if call.name in FUNCTIONS:
        takes = FUNCTIONS[call.name].takes
        return len(takes.rstrip("+")), math.inf if takes.endswith("+") else len(takes)
    if call.name in ARRAY_FUNCTIONS:
        parameters = list(inspect.signature(ARRAY_FUNCTIONS[call.name]).parameters.values())[1:]
        least = sum(parameter.default is parameter.empty for parameter in parameters)
        return least, math.inf if parameters[-1].kind is inspect.Parameter.VAR_POSITIONAL else len(parameters)
    if call.name in DISTRIBUTIONS or call.name in MULTIVARIATE:
        raise call.place.error(f"{call.name} is a distribution: it goes after '~'.")
    known = [name for name in (*FUNCTIONS, *ARRAY_FUNCTIONS) if name[0] != "_"]
    hint = function_hint(call.name) or suggestion(call.name, known)
    raise call.place.error(f"Unknown function '{call.name}'.{hint}")
