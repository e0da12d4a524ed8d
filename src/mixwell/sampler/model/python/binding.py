"""A Python model as a model of the language: nodes for its parameters, and terms that call its functions."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language import syntax
from mixwell.sampler.language.parser import parse_proposal
from mixwell.sampler.language.syntax import (
    Assignment,
    Loop,
    ModelText,
    Name,
    Number,
    Place,
    Range,
    Relation,
    Sampling,
    Term,
)
from mixwell.sampler.model.definition import Arrays, Definition
from mixwell.sampler.model.graph.memory import Variable, describe_shape
from mixwell.sampler.model.programs.compiler import Program, single_call
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.model.python.calls import Call
from mixwell.sampler.model.python.gradient_check import check_gradient
from mixwell.sampler.native.context import Fault
from mixwell.sampler.plugins.declaration import Parameter, PythonModel

REPLICATE = ".rep"
_HERE = Place("model", 1, 1)


class Binding(Definition):
    """`text` and `data` make the model. Names that start with `_` are its plumbing."""

    runs_python, counts_work, simulates_terms = True, False, True
    how_to_observe = "The plug-in needs simulate and observed"

    def __init__(self, plugin: PythonModel, data: Arrays) -> None:
        for name in plugin.parameters:
            if not name.isidentifier() or name[0] == "_" or name == "rng" or name in data:
                raise SpecError(f"'{name}' cannot name a parameter of the plug-in, or is in the data too.", "model")
        if missing := [name for name in plugin.observed if name not in data]:
            raise SpecError(f"The plug-in observes '{missing[0]}', which is not in the data.", "data")
        self.plugin, self.data, self._given = plugin, dict(data), set(data)
        self.has_idle_prior_term = plugin.log_prior is None
        self._shapes = {name: values.shape for name, values in data.items()}
        self._shapes |= {name: tuple(each.shape) for name, each in plugin.parameters.items()}
        self._variables: Mapping[str, Variable] = {}
        self.calls: dict[str, Call] = {}
        prior = self._call("log_prior", plugin.log_prior) if plugin.log_prior else Number(0, _HERE)
        relations: list[Relation] = [_node(name, each) for name, each in plugin.parameters.items()]
        relations += [
            Assignment((), _name("_prior"), prior),
            Term((), _name("log_prior"), _name("_prior")),
        ]
        if plugin.log_likelihood:
            value = self._call("log_likelihood", plugin.log_likelihood, _name("_prior"))
            relations.append(Term((), _name("log_lik"), value))
        relations += self._replicates()
        for role, function in {
            "gradient": plugin.gradient,
            **{f"move '{k}'": f for k, f in plugin.moves.items()},
        }.items():
            if function:
                self.calls[role] = Call(role, function, self._shapes, draws=role != "gradient")
        self.text = ModelText([], [], relations)

    def replicates(self, defined: Sequence[str]) -> dict[str, str]:
        return {name: name + REPLICATE for name in self.plugin.observed if self.plugin.simulate}

    def own_data(self) -> set[str]:
        return self.data.keys() - self._given

    def observed_by_terms(self) -> Sequence[str]:
        return self.plugin.observed

    def require_gradient(self, subject: str, field: str) -> None:
        if not self.plugin.gradient:
            raise SpecError(f"{subject} needs the plug-in to give a gradient.", field)

    def check_start(self, values: NDArray[np.float64]) -> None:
        check_gradient(self, values)

    def require_likelihood(self) -> None:
        if self.plugin.log_likelihood is None:
            raise SpecError(
                "The plug-in has no log_likelihood, so only the methods abc and forward can run it.", "method"
            )

    def attach(self, lay_out: Callable[[Name], Variable]) -> None:
        """Gives cells to all that the functions read and write, whether or not a statement mentions it."""
        hidden = [name for name in self.data if name.endswith(REPLICATE) and name[0] == "_"]
        self._variables = {name: lay_out(_name(name)) for name in (*self.plugin.parameters, *hidden)}
        for call in self.calls.values():
            call.starts[:] = [lay_out(_name(name)).start for name in call.names]

    def gradient_calls(self) -> Program:

        def add(gradient: Mapping[str, Any], state: State) -> float:
            for name in self.plugin.parameters:
                state.adjoints[self._variables[name].span] += self.checked(name, gradient[name])
            return 0.0

        return single_call(self.calls["gradient"].address(add))

    def explain(self, fault: Fault, values: NDArray[np.float64]) -> str | None:
        return self.failure_at(values) if fault is Fault.PLUGIN else None

    def failure_at(self, values: NDArray[np.float64]) -> str:
        calls = sorted(self.calls.values(), key=lambda call: call.failure is None)
        at = ", ".join(f"{name} = {self.read(values, name).round(8).tolist()}"[:80] for name in self.plugin.parameters)
        reason = next(filter(None, (call.explain(values) for call in calls)), "The plug-in gave an infinite value.")
        return f"At {at}: {reason}"

    def read(self, values: NDArray[np.float64], name: str) -> NDArray[np.float64]:
        return values[self._variables[name].span].reshape(self._variables[name].shape)

    def checked(self, name: str, value: Any) -> NDArray[np.float64]:
        array = np.asarray(value, np.float64)
        if array.shape != self._shapes[name]:
            raise ValueError(
                f"{name} should be {describe_shape(self._shapes[name])}, not {describe_shape(array.shape)}"
            )
        return array.ravel()

    def _call(
        self, role: str, function: Any, guard: syntax.Expression | None = None, finish: Any = None
    ) -> syntax.Call:
        call = self.calls[role] = Call(role, function, self._shapes, draws=finish is not None)
        # An address is a whole number that a float holds exactly. As data it stays out of the cached code.
        self.data[f"_{role}"] = np.array(float(call.address(finish)))
        return syntax.Call(
            "_plugin", (_name(f"_{role}"), guard or Number(0, _HERE), *map(_name, self.plugin.parameters)), _HERE
        )

    def _replicates(self) -> list[Relation]:
        """The simulator writes into hidden cells, from which nodes such as `y.rep` are copied after it has run."""
        if not self.plugin.simulate or not self.plugin.observed:
            return []

        def store(simulated: Mapping[str, Any], state: State) -> float:
            for name in self.plugin.observed:
                state.values[self._variables[f"_{name}{REPLICATE}"].span] = self.checked(name, simulated[name])
            return 0.0

        relations: list[Relation] = [
            Assignment((), _name("_simulated"), self._call("simulate", self.plugin.simulate, _name("_prior"), store))
        ]
        for name in self.plugin.observed:
            self.data[f"_{name}{REPLICATE}"] = np.zeros(self._shapes[name])
            copy = syntax.Call("+", (_name(f"_{name}{REPLICATE}"), _name("_simulated")), _HERE)
            relations.append(Assignment((), _name(name + REPLICATE), copy))
        return relations


def _name(name: str) -> Name:
    return Name(name, None, _HERE)


def _node(name: str, parameter: Parameter) -> Sampling:
    counters = [f"i{axis}'" for axis in range(len(parameter.shape))]
    loops = (
        Loop(i, Range(Number(1, _HERE), Number(n, _HERE), _HERE), _HERE)
        for i, n in zip(counters, parameter.shape, strict=True)
    )
    target = Name(name, tuple(map(_name, counters)) or None, _HERE)
    prior = parse_proposal(parameter.prior, "model")
    assert isinstance(prior, Sampling)
    lower, upper = _tighter("max", parameter.lower, prior.lower), _tighter("min", parameter.upper, prior.upper)
    return Sampling(tuple(loops), target, prior.distribution, lower, upper)


def _tighter(function: str, bound: float, truncation: syntax.Expression | None) -> syntax.Expression | None:
    """Of a parameter's bound and the `T(,)` of its prior."""
    if not math.isfinite(bound):
        return truncation
    own = Number(bound, _HERE)
    return syntax.Call(function, (own, truncation), _HERE) if truncation else own
