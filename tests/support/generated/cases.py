"""A seed picks a model and a variant of it."""

import random
from dataclasses import dataclass

import numpy as np

from tests.support.generated import hierarchies, regressions, samples, states
from tests.support.generated.draft import Draft
from tests.support.generated.quadrature import UnresolvedError
from tests.support.generated.reference import Moments, reference
from tests.support.generated.statements import Computed, model_data, model_text
from tests.support.generated.variants import VARIANTS

RECIPES = {
    samples.sample_of_one_family: 36,
    samples.uniform_with_unknown_end: 1,
    regressions.binary_regression: 14,
    regressions.count_regression: 8,
    regressions.linear_regression: 8,
    regressions.survival_regression: 5,
    regressions.beta_regression: 1.5,
    regressions.ordinal_regression: 1.5,
    hierarchies.beta_binomial: 5,
    hierarchies.poisson_gamma: 4,
    hierarchies.dirichlet_multinomial: 3,
    hierarchies.normal_effects: 4,
    states.zero_inflation: 3,
    states.normal_mixture: 2,
    states.change_point: 2,
    states.thinned_counts: 2,
}
_ATTEMPTS = 5


@dataclass(frozen=True)
class Case:
    spec: dict
    exact: dict[str, Moments]
    variant: str
    tags: tuple[str, ...]
    discarded: tuple[str, ...]
    """Why earlier models for this seed had no reference."""


def case(seed, variant=None):
    """The variants of one seed have the same `exact`. By default the seed picks one that changes something."""
    with np.errstate(all="ignore"):
        draft, monitors, discarded = solved_draft(seed)
    variant, (statements, fields) = (variant, VARIANTS[variant](draft)) if variant else _any_variant(draft)
    computed = [Computed(each.name, each.expression) for each in monitors if each.name != each.expression]
    spec = {
        "model": model_text([*statements, *computed]),
        "data": model_data(statements, draft.constants),
        "monitor": [each.name for each in monitors],
        "seed": seed,
        **fields,
    }
    exact = {monitor.name: moments for monitor, moments in monitors.items()}
    return Case(spec, exact, variant, tuple(draft.tags), tuple(discarded))


def solved_draft(seed):
    """A model with no reference, such as one whose posterior is improper, gives way to another of its recipe."""
    stream, discarded = random.Random(seed), []
    recipe = stream.choices(list(RECIPES), list(RECIPES.values()))[0]
    while len(discarded) < _ATTEMPTS:
        draft = Draft(stream)
        draft.tags.append(recipe.__name__)
        recipe(draft)
        try:
            return draft, reference(draft), discarded
        except UnresolvedError as error:
            discarded.append(str(error))
    raise UnresolvedError(f"seed {seed}: {'; '.join(discarded)}")


def _any_variant(draft):
    while True:
        name = draft.pick("as_written", *VARIANTS)
        statements, fields = VARIANTS[name](draft)
        if name == "as_written" or fields or statements != draft.statements:
            return name, (statements, fields)
