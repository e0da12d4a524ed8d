"""What an export needs the model for: which data are observed, and densities at the stored draws.

These build and run a user's model, so a server calls them in its sandbox, and their arguments and results pickle.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.language.syntax import Sampling
from mixwell.sampler.methods.shared.likelihoods import Likelihoods
from mixwell.sampler.methods.space.loading import plain_target
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.model.definition import Arrays
from mixwell.sampler.model.evaluation.batches import Floats, rows_per_step
from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.model.model import LOG_DENSITY

MAX_UNASKED_WORK = 3e9  # A few seconds.
_STEPS_PER_BLOCK, _WORK_PER_NODE = 8, 50

Figure = Literal["lp", "log_likelihood"]


@dataclass(frozen=True)
class Question:
    """For an arm's own spec, as JSON, and the names of its stored variables."""

    figure: Figure
    spec: str
    stored: tuple[str, ...]
    draws: int


@dataclass(frozen=True)
class Recipe:
    """`evaluate` takes these stored `columns` of up to `rows` draws, and gives a value for each of `outputs`."""

    columns: list[int]
    rows: int
    outputs: list[str]
    is_grouped: bool = False  # Whether some output is a sum over several elements.


_Prepared = tuple[Recipe, Callable[[Floats], Floats]]


def model_json(spec: Spec) -> str:
    return spec.model_dump_json(include={"model", "dialect", "data", "seed"})


def split_data(spec_json: str) -> tuple[Arrays, Arrays]:
    """The values of random nodes, and all other data. Both include what a data block makes."""
    model = plain_target(Spec.model_validate_json(spec_json)).model
    random = {each.relation.target.name for each in model.graph.statements if isinstance(each.relation, Sampling)}
    random |= set(model.definition.observed_by_terms())
    data = {name: values for name, values in model.scope.data.items() if name not in model.definition.own_data()}
    known = {name: values for name, values in data.items() if not np.isnan(values).all()}
    return {n: v for n, v in known.items() if n in random}, {n: v for n, v in known.items() if n not in random}


def recipe(question: Question) -> Recipe:
    """Raises SpecError where the figure cannot be had, or would not be right."""
    return _prepared(question)[0]


def evaluate(question: Question, values: Floats) -> Floats:
    """From (column, draw) to (output, draw)."""
    return _prepared(question)[1](values.T)


def forget() -> None:
    _prepared.cache_clear()


@lru_cache(1)  # The blocks of one export come one after another.
def _prepared(question: Question) -> _Prepared:
    spec = Spec.model_validate_json(question.spec)
    return _density(spec, question) if question.figure == "lp" else _pointwise(spec, question)


def _density(spec: Spec, question: Question) -> _Prepared:
    try:
        space = Space(spec.model_copy(update={"monitor": [LOG_DENSITY]}))
    except SpecError:
        raise SpecError("The model has too many unknowns, or no known density.") from None
    columns, model, at_values = _columns(space.names, question), space.model, space.at_values
    if not model.definition.counts_work or at_values.work * question.draws > MAX_UNASKED_WORK:
        raise SpecError("Working it out from the draws could take long.")
    found = Recipe(columns, _STEPS_PER_BLOCK * at_values.rows, [LOG_DENSITY])
    return found, lambda values: at_values(model.new_state(), values)[0].sum(axis=1)[None]


def _pointwise(spec: Spec, question: Question) -> _Prepared:
    likelihoods = Likelihoods(spec.build_model(), None, "method")
    units, model, held = likelihoods.units, likelihoods.target.model, likelihoods.held_names
    if not held:
        raise SpecError("The likelihood depends on no unknown.")
    work = _WORK_PER_NODE * model.graph.node_count * likelihoods.passes
    rows = _STEPS_PER_BLOCK * rows_per_step(model, work, max(len(units.nodes), len(held)))
    found = Recipe(_columns(held, question), rows, units.names, is_grouped=units.count < len(units.nodes))
    return found, lambda values: likelihoods.possible(values, np.arange(units.count))


def _columns(names: list[str], question: Question) -> list[int]:
    columns = {name: column for column, name in enumerate(question.stored)}
    if missing := next((name.partition("[")[0] for name in names if name not in columns), None):
        hidden = " (the unconstrained form of a Dirichlet or Wishart node)" * missing.endswith(AUXILIARY)
        raise SpecError(f"It depends on '{missing}'{hidden}, and the job does not monitor all of that.")
    return [columns[name] for name in names]
