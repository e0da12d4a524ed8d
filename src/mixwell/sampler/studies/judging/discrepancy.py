"""Find a short formula for what a stated ratio is off by, such as `2 log(u)`."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.mcmc.inspection import primed
from mixwell.sampler.records.notes import RatioExample

_LEAST_EXAMPLES = 10


def formula(examples: list[RatioExample]) -> str | None:
    """For stated minus derived, where at most three simple terms fit every example exactly."""
    if len(examples) < _LEAST_EXAMPLES:
        return None
    errors = np.array([example.stated - example.derived for example in examples])
    slack = 1e-6 * np.abs(errors) + 1e-9 * np.abs([example.derived for example in examples]) + 1e-7
    terms = _candidate_terms(examples)
    for count in (1, 2, 3):
        for names in combinations(terms, count):
            design = np.column_stack([terms[name] for name in names]) / slack[:, None]
            scales = np.abs(design).max(axis=0)
            factors = np.linalg.lstsq(design / scales, errors / slack)[0] / scales
            if np.abs(design @ factors - errors / slack).max() < 1:
                return _written(names, factors)
    return None


def _candidate_terms(examples: list[RatioExample]) -> dict[str, NDArray[np.float64]]:
    def columns(rows: Sequence[dict[str, float]]) -> dict[str, NDArray[np.float64]]:
        return {name: np.array([row[name] for row in rows]) for name in list(rows[0])[:3]}

    drawn, old, new = map(columns, zip(*((each.drawn, each.old, each.new) for each in examples), strict=True))
    with np.errstate(all="ignore"):
        terms = {f"log({name})": np.log(values) for name, values in drawn.items()}
        terms |= {"": np.ones(len(examples)), **drawn}
        for name in old:
            after = primed(name)
            terms[f"log({after} / {name})"] = np.log(new[name] / old[name])
            terms[f"({after} - {name})"] = new[name] - old[name]
            terms[f"log((1 - {after}) / (1 - {name}))"] = np.log((1 - new[name]) / (1 - old[name]))
            terms[f"({after}^2 - {name}^2)"] = new[name] ** 2 - old[name] ** 2
    return {name: values for name, values in terms.items() if 0 < np.abs(values).max() < 1e100}


def _written(names: tuple[str, ...], factors: NDArray[np.float64]) -> str:
    parts = []
    for name, factor in zip(names, factors, strict=True):
        size = f"{abs(factor):.4g}"
        parts.append(f"{'-' if factor < 0 else '+'} {name if size == '1' and name else f'{size} {name}'.strip()}")
    text = " ".join(parts)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
