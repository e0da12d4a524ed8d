"""Which of an arm's draws, data and densities go in which of ArviZ's groups."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any

import h5py
import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.conventions import WEIGHTED
from mixwell.sampler.formats.writers import from_model
from mixwell.sampler.formats.writers.arrays import Array, gather
from mixwell.sampler.formats.writers.export import Export, Rectangle, UnwritableError
from mixwell.sampler.formats.writers.from_model import Figure, Question, Recipe
from mixwell.sampler.formats.writers.names import renaming_notes
from mixwell.sampler.formats.writers.netcdf_group import netcdf_names
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.methods.abc.curve import DISTANCE
from mixwell.sampler.model.definition import Arrays
from mixwell.sampler.model.lowering.multivariate.lattice import DISAGREEMENTS
from mixwell.sampler.model.model import LOG_DENSITY
from mixwell.sampler.records.draws import Draws
from mixwell.sampler.records.weights import LOG_WEIGHT

_STATISTICS = {LOG_DENSITY: "lp", LOG_WEIGHT: "log_weight", DISTANCE: "distance", DISAGREEMENTS: "disagreements"}

Run = Callable[[Callable[[], Any]], Any]  # Calls a function that runs the model, wherever that is safe.


@dataclass(frozen=True)
class Variable:
    """An array that is made of some columns of the draws: as they are, or by `compute`, `rows` draws at a time."""

    array: Array
    draws: Draws
    columns: Sequence[int]
    stands_for: str | None = None
    compute: Callable[[Floats], Floats] | None = None
    rows: int = 0


@dataclass
class Contents:
    groups: dict[str, tuple[Rectangle, list[Variable]]] = field(default_factory=dict)
    data: dict[str, Arrays] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, title: str, shape: Rectangle, variables: Sequence[Variable]) -> None:
        if variables:
            self.groups.setdefault(title, (shape, []))[1].extend(variables)


def arrange(export: Export, spec: Spec | None, run: Run, *, log_likelihood: bool) -> Contents:
    """`spec` is the arm's own, or None for imported draws."""
    result, target, contents = export.result, export.target, Contents()
    stored, shape = export.draws, Rectangle.of(result.draws.lengths)
    model = from_model.model_json(spec) if spec else None
    observed = _add_data(contents, export, model, run) if model else set()
    contents.notes += shape.notes

    draws, statistics = result.even, "sample_stats" if target == "posterior" else f"sample_stats_{target}"
    if result.is_weighted:
        if not any(draws.lengths):
            raise UnwritableError("None of these draws has any weight. CSV and Parquet give them as they are.")
        contents.add(WEIGHTED + target, shape, _arrays(stored.source, stored.columns))
        contents.add(WEIGHTED + statistics, shape, _statistics(stored.source))
        contents.notes.append(
            f"The draws are weighted, which ArviZ would ignore, so '{target}' has them resampled to equal weights. "
            f"'{WEIGHTED}{target}' has them as stored, with log_weight in '{WEIGHTED}{statistics}'."
        )
        shape = Rectangle.of(draws.lengths)
    arrays = _arrays(draws, [column for column in stored.columns if column < len(draws.variables)])
    # Only where data are drawn afresh are they predictions. Elsewhere an observed array's elements are missing data.
    predicted = observed if export.method.gives == "simulation" or result.arm.regime.draws_data else set()
    is_predicted = [each.array.name.partition("[")[0] in predicted for each in arrays]
    contents.add(target, shape, [each for each, flag in zip(arrays, is_predicted, strict=True) if not flag])
    contents.add(f"{target}_predictive", shape, list(compress(arrays, is_predicted)))
    contents.add(statistics, shape, _statistics(draws))
    names = [each.array.name for each in arrays]
    contents.notes += renaming_notes(names, netcdf_names(names))

    if LOG_DENSITY not in draws.variables:
        try:
            contents.add(statistics, shape, [_computed("lp", export, model, draws, run)])
            contents.notes.append(f"The job does not monitor {LOG_DENSITY}, so lp was worked out from the draws.")
        except SpecError as error:
            contents.notes.append(f"There is no lp, as the job does not store {LOG_DENSITY}. {error.message}")
    if log_likelihood:
        try:
            contents.add("log_likelihood", shape, [_computed("log_likelihood", export, model, draws, run)])
        except SpecError as error:
            raise SpecError(f"There is no pointwise log likelihood. {error.message}", "log_likelihood") from None
    return contents


def _add_data(contents: Contents, export: Export, model: str, run: Run) -> set[str]:
    """Returns the names of the observed nodes."""
    try:
        observed, constant = run(partial(from_model.split_data, model))
    except SpecError as error:
        contents.notes.append(f"The data are left out, as the model could not be built. {error.message}")
        return set()
    groups = {"observed_data": {} if export.result.arm.regime.draws_data else observed, "constant_data": constant}
    contents.data = {title: arrays for title, arrays in groups.items() if arrays}
    return set(observed)


def _arrays(draws: Draws, chosen: Sequence[int]) -> list[Variable]:
    columns = [column for column in chosen if draws.variables[column] not in _STATISTICS]
    arrays = gather([draws.variables[column] for column in columns])
    return [Variable(array, draws, [columns[position] for position in array.positions]) for array in arrays]


def _statistics(draws: Draws) -> list[Variable]:
    found = ((column, name) for column, name in enumerate(draws.variables) if name in _STATISTICS)
    return [Variable(gather([_STATISTICS[name]])[0], draws, [column], name) for column, name in found]


def _computed(figure: Figure, export: Export, model: str | None, draws: Draws, run: Run) -> Variable:
    if model is None:
        raise SpecError("The draws were imported, so there is no model.")
    if export.target != "posterior" or export.method.gives != "posterior":
        raise SpecError("The draws are not from the model's posterior.")
    question = Question(figure, model, tuple(draws.variables), sum(draws.lengths))
    recipe: Recipe = run(partial(from_model.recipe, question))
    array = gather(["lp"])[0] if figure == "lp" else _observations(recipe)

    def compute(values: Floats) -> Floats:
        found: Floats = run(partial(from_model.evaluate, question, values))
        return found

    return Variable(array, draws, recipe.columns, compute=compute, rows=recipe.rows)


def _observations(recipe: Recipe) -> Array:
    """One variable with no holes, so that ArviZ's LOO is of all the data and of nothing else."""
    count, (array, *others) = len(recipe.outputs), gather(recipe.outputs)
    if not (others or recipe.is_grouped) and array.size == len(set(recipe.outputs)) == count:
        return array
    labels = np.array(recipe.outputs, h5py.string_dtype())
    return Array("observations", list(range(count)), [labels], np.arange(count))
