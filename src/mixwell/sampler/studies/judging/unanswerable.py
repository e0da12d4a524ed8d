"""What the chains' spot checks show: the draws may be right, and yet not answer the question."""

from collections import Counter
from collections.abc import Iterator

from mixwell.sampler.mcmc.checks.checker import IDENTIFYING_CHAINS
from mixwell.sampler.mcmc.checks.chords import RIDGE_END, ROUGH
from mixwell.sampler.mcmc.checks.components import EmptyComponents
from mixwell.sampler.mcmc.checks.padding import FullPadding
from mixwell.sampler.mcmc.checks.precision import BinReaders, FaintVectors, Magnifiers, Necks
from mixwell.sampler.model.checks.dirichlet_totals import FAINT
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.results.arm_result import ArmResult

_FEWEST_STATES, _LISTED, _MOST_GROUPS = 3, 3, 3

# For each spot check, the finding's code, the share of the states that must show the symptom, and the message.
_SPOTS = {
    Magnifiers.code: (
        "beyond_precision",
        0.0,
        "{} is computed from a gamma or beta node that is often closer to its bound than floating point can show, so "
        "its figures are wrong. Monitor the node itself, or give it a prior with a larger shape.",
    ),
    BinReaders.code: (
        "beyond_precision",
        0.0,
        "{} is often closer to its bound than floating point can show, and the density depends on how close. That "
        "distorts the draws. Give it a prior with a larger shape.",
    ),
    FaintVectors.code: ("beyond_precision", 0.0, FAINT),
    Necks.code: (
        "beyond_precision",
        0.0,
        "The SD of {} is often too small beside its mean for floating point to show, which distorts the draws of that "
        "SD. Give the SD a prior with less mass next to 0, such as a uniform or a half-normal.",
    ),
    ROUGH: (
        "beyond_precision",
        0.0,
        "{} ranges so far that the density is blurred by rounding, as when vast numbers are subtracted. That may cut "
        "the posterior off. Use a prior that rules such values out.",
    ),
    RIDGE_END: (
        "cut_by_arithmetic",
        0.0,
        "The posterior runs along a ridge that is cut off where {} overflows or underflows, and the draws reach that "
        "limit. Rescale the model, or use a prior that rules such values out.",
    ),
    EmptyComponents.code: (
        "empty_component",
        0.95,
        "{} wanders over its very wide prior, so its component of the mixture is empty. The chains would seldom find "
        "the narrow range where it fits some data. Use a prior that you believe.",
    ),
    FullPadding.code: (
        "augmentation_too_small",
        0.02,
        "In some draws, {} is so high that nearly all the rows of zeros that end the data are present. If those rows "
        "augment the data, there are too few of them, and the size of the population is cut off. Add more.",
    ),
}


def spot_findings(result: ArmResult) -> Iterator[Finding]:
    states = sum(notes.spot_states for notes in result.notes)
    for check, (code, share, message) in _SPOTS.items():
        counts = sum((Counter(notes.spotted.get(check)) for notes in result.notes), Counter[str]())
        for name, count in counts.most_common(1):
            if count >= max(_FEWEST_STATES, share * states):
                yield Finding(code=code, severity="inconclusive", message=message.format(name), variable=name)


def identification_findings(result: ArmResult) -> Iterator[Finding]:
    """In one state, some terms may vanish by chance. So each chain that looked must have found the same."""
    first, *others = (notes.unidentified for notes in result.notes[:IDENTIFYING_CHAINS])
    shared = [x for x in first if all(any(x.variables == y.variables for y in other) for other in others)]
    for group in shared[:_MOST_GROUPS]:
        arrays = Counter(name.partition("[")[0] for name in group.variables)
        names = dict.fromkeys(x if arrays[(own := x.partition("[")[0])] < _LISTED else own for x in group.variables)
        known = _listed(group.combinations) if group.combinations else "some combination of them"
        message = (
            f"The data do not identify {_listed(list(names))} separately, but only {known}. Their own figures rest on "
            "their priors, however many data there are. Report what is identified, fix one of them, or add data or a "
            "prior that tells them apart."
        )
        yield Finding(code="not_identified", severity="note", message=message, variable=group.variables[0])


def _listed(names: list[str]) -> str:
    *others, last = [*names[:_LISTED], f"{len(names) - _LISTED} more"] if len(names) > _LISTED + 1 else names
    return f"{', '.join(others)} and {last}" if others else last
