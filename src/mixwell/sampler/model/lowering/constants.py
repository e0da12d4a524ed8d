"""Find the computed variables that loops and indices need, and that the data alone fix."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from mixwell.sampler.language.equations import is_from_solver
from mixwell.sampler.language.syntax import (
    Assignment,
    Call,
    Name,
    Range,
    Relation,
    Sampling,
    inputs,
    parts,
    variables_in,
    walk,
)
from mixwell.sampler.model.lowering.functions.maps import MAP_FUNCTIONS
from mixwell.sampler.model.lowering.multivariate.families import family_of


def structural_constants(
    relations: Sequence[Relation], is_given: Callable[[str], bool], sizes: set[str]
) -> dict[str, set[str]]:
    """Each such name, with the group that it must be computed with because they refer to one another."""
    reads: dict[str, set[str]] = defaultdict(set)
    random: set[str] = set()
    needed = set(sizes)
    for relation in relations:
        reads[relation.target.name] |= variables_in(relation, *inputs(relation), values_only=True)
        if not isinstance(relation, Assignment) or is_from_solver(relation):
            random.add(relation.target.name)
        indexing = (part for part in walk(relation.target, *inputs(relation)) if isinstance(part, Name | Range))
        structure = [
            *(loop.values for loop in relation.loops),
            *(i for part in indexing for i in parts(part)),
        ]
        structure += [
            part.arguments[1] for part in walk(*inputs(relation)) if isinstance(part, Call) and part.name == "rep"
        ]
        calls = (part for part in walk(*inputs(relation)) if isinstance(part, Call))
        structure += [each for call in calls if call.name in MAP_FUNCTIONS for each in call.arguments]
        family = family_of(relation)
        if isinstance(relation, Sampling) and (relation.cut == "I" or (family and family.is_structural)):
            structure += relation.distribution.arguments  # Whether these are fixed, or zero, decides what the node is.
        needed |= variables_in(relation, *structure)

    constant = set(reads) - random
    while varying := {n for n in constant if not all(read in constant or is_given(read) for read in reads[n])}:
        constant -= varying
    needed &= constant
    while more := {read for name in needed for read in reads[name] & constant} - needed:
        needed |= more
    names = sorted(needed)
    if not names:
        return {}
    _, labels = connected_components(np.array([[b in reads[a] for b in names] for a in names]), connection="strong")
    return {
        name: {names[k] for k in np.flatnonzero(labels == label)} for name, label in zip(names, labels, strict=True)
    }
