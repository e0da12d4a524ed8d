"""Draw data sets from a model whose parameters are held at their true values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mixwell.sampler.distributions.truncated import Censored
from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.language.syntax import ModelText, Sampling, names_in
from mixwell.sampler.model.evaluation.batches import Batch, Floats
from mixwell.sampler.model.graph.data import to_array, to_lists
from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.plugins.registry import is_plugin
from mixwell.sampler.specs.base import BaseSpec, Values
from mixwell.sampler.target import build_target
from mixwell.sampler.target.base import Request

_TRUTH, _FIELD = "study.truth", "study.generator"


@dataclass(frozen=True)
class DataSet:
    """`values` has every cell of the generating model."""

    data: dict[str, Floats]
    values: Floats


class Generator:
    """`fitted` has the design as its data. A text that `is_given` was written to make data, and not to be fitted."""

    def __init__(self, text: str, truth: Values, simulate: list[str] | None, fitted: BaseSpec, is_given: bool) -> None:
        if is_plugin(text) or is_plugin(fitted.model):
            raise SpecError("This study needs models that are written as text.", "model")
        own, other = (parse_model(each, fitted.dialect) for each in (text, fitted.model))
        defined = _defined(own)
        for field, names in ((_TRUTH, truth), ("study.simulate", simulate or ())):
            if unknown := next((name for name in names if name not in defined), None):
                hint = suggestion(unknown, defined)
                raise SpecError(f"The model that makes the data defines no '{unknown}'.{hint}", field)
        given = set(fitted.data) | (names_in(other) - _defined(other) - _counters(other))
        random = {each.target.name for each in own.relations if isinstance(each, Sampling)}
        if computed := next((name for name in truth if name not in random), None):
            message = f"{computed} is computed. Give true values to the random nodes that it is computed from."
            raise SpecError(message, f"{_TRUTH}.{computed}")
        self.names = simulate or sorted((given & defined) - set(truth))
        design = {name: value for name, value in fitted.data.items() if name not in (*self.names, *truth)}
        design |= {name: value for name, value in truth.items() if value is not None}
        try:
            self.model = _built(text, design, fitted)
        except SpecError:
            if not (given_too := {name: fitted.data[name] for name in self.names if name in fitted.data}):
                raise
            self.model = _built(
                text, design | _undefined_parts(_built(text, design | given_too, fitted), given_too), fitted
            )
        if not simulate:
            self._refuse_tricks(fitted.data)
            self.names = self.names or sorted(self._leaves())
        if not self.names:
            raise SpecError("Name the variables that are the data.", "study.simulate")
        if not is_given and _censors(own, self.model):
            raise SpecError("Which values are censored differs between data sets. Give a model that says so.", _FIELD)
        self._check(truth, is_fitted_model=not is_given)
        graph = self.model.graph
        order = graph.order[(graph.is_free | graph.is_computed)[graph.order]]
        self._draw = Batch(self.model, [self.model.compiler.program(graph, order, kernels.simulate)], strict=True)
        self._missing = {name: self._gaps(name, fitted.data.get(name)) for name in self.names}

    def draw(self, seed: np.random.SeedSequence) -> DataSet:
        state, variables = self.model.new_state(seed), self.model.scope.variables
        self._draw(state, 1)
        data = {
            name: np.where(gaps, np.nan, state.values[variables[name].cells]) for name, gaps in self._missing.items()
        }
        return DataSet(data, state.values)

    def cells_of(self, elements: list[str]) -> list[int | None]:
        """None for an element that this model does not have."""
        scope, arrays = self.model.scope, {name.partition("[")[0] for name in elements}
        cells: dict[str, int] = {}
        for variable in (scope.variables[name] for name in arrays & set(scope.defined_names)):
            own = variable.cells.ravel()[self.model.memory.defined[variable.span]]
            cells |= zip(variable.element_names(own), own.tolist(), strict=True)
        return [cells.get(name) for name in elements]

    def _leaves(self) -> set[str]:
        """The random variables on which no others depend."""
        graph = self.model.graph
        random = {each.name for each in graph.statements_of(np.flatnonzero(graph.is_free & ~graph.is_auxiliary))}
        return {name for name in random if not self._other_random(name, downwards=True)}

    def _other_random(self, name: str, *, downwards: bool) -> bool:
        """Whether other random variables depend on this one, or else it on others."""
        graph = self.model.graph
        is_own = graph.mask(lambda each: each.name.removesuffix(AUXILIARY) == name)
        reached = (graph.posterity if downwards else graph.ancestry)(np.flatnonzero(is_own))
        return bool((reached & graph.is_random & ~is_own).any())

    def _refuse_tricks(self, data: Values) -> None:
        for name in self.names:
            values = to_array(data.get(name), name)
            if values.size > 1 and ((values == 0).all() or (values == 1).all()):
                raise SpecError(
                    f"All of {name} is {values.flat[0]:g}, as in the zeros or ones trick, whose data cannot be "
                    f"simulated. Give a generator that draws the real data. If {name} is a stand-in, name it here.",
                    "study.simulate",
                )

    def _check(self, truth: Values, *, is_fitted_model: bool) -> None:
        graph = self.model.graph
        terms = np.flatnonzero(graph.mask(lambda each: each.is_term))
        if (graph.ancestry(terms) & graph.is_free).any() or any(
            x.name == "log_lik" for x in graph.statements_of(terms)
        ):
            raise SpecError("Data cannot be drawn from '+=' terms. Give a model without them to make the data.", _FIELD)
        is_needed = graph.ancestry(np.flatnonzero(graph.mask(lambda each: each.name in self.names)))
        drawn = graph.statements_of(np.flatnonzero(graph.is_free & is_needed))
        # In a generator of the user's own, whatever is random is meant to be.
        for name in dict.fromkeys(each.name.removesuffix(AUXILIARY) for each in drawn if is_fitted_model):
            if name not in (*truth, *self.names) and not self._other_random(name, downwards=False):
                message = f"Give {name} a true value, or null to draw it from its prior for each data set."
                raise SpecError(message, _TRUTH)
        if improper := next((each for each in drawn if each.is_improper), None):
            raise SpecError(f"{improper.name} has an improper prior, so it needs a true value.", _TRUTH)

    def _gaps(self, name: str, given: Any) -> Any:
        """What is missing in the given data stays so, and a fit takes no data for the computed part of an array."""
        graph, variable = self.model.graph, self.model.scope.variables[name]
        owners = graph.owners(variable.cells.ravel())
        is_drawn = (owners >= 0) & (graph.is_random | graph.is_determined)[owners]
        gaps = ((owners >= 0) & ~is_drawn & is_drawn.any()).reshape(variable.shape)
        if not np.isnan(pattern := to_array(given, name)).any() or np.isnan(pattern).all():
            return gaps
        if pattern.shape != variable.shape:
            message = f"{name} has missing values, but here it is {variable.describe_shape()}, unlike in the data."
            raise SpecError(f"{message} Vary it with the design, or leave it out.", f"data.{name}")
        return gaps | np.isnan(pattern)


def _built(text: str, data: Values, fitted: BaseSpec) -> Model:
    model = Model(text, data, dialect=fitted.dialect, seed=fitted.seed or 0)
    return build_target(model, Request(read=np.flatnonzero(model.graph.is_computed), is_whole=True)).model


def _undefined_parts(model: Model, responses: Values) -> Values:
    """Elements that no statement defines, such as a series' first, belong to the design."""
    variables, graph = model.scope.variables, model.graph
    cells = {name: variables[name].cells for name in responses}
    return {k: to_lists(np.where(graph.owners(x) < 0, model.memory.values[x], np.nan)) for k, x in cells.items()}


def _censors(text: ModelText, model: Model) -> bool:
    has_interval = any(isinstance(x, Sampling) and x.distribution.name == "dinterval" for x in text.relations)
    return has_interval or any(isinstance(each.body, Censored) for each in model.graph.statements)


def _defined(text: ModelText) -> set[str]:
    return {each.target.name for each in text.relations}


def _counters(text: ModelText) -> set[str]:
    return {loop.counter for each in (*text.data_relations, *text.relations) for loop in each.loops}
