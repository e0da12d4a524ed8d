"""Keep one code for one label, across a model's variables and from a finished job to its new data."""

from collections.abc import Mapping, Sequence
from typing import Any

from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.labels.dates import readings
from mixwell.sampler.labels.spelling import alphabetical, tidy
from mixwell.sampler.labels.uses import Uses, joined

Values = dict[str, Any]
Levels = dict[str, list[str]]

_LISTED = 5
# A lone T is true or a label, and is 1 either way. It keeps its level, in case it is new data for a job that has it.
LONE_TRUE = ["T"]


def translated(value: Any, meanings: Mapping[int, Any]) -> Any:
    """Nested lists of codes, with each code's meaning in its place."""
    if isinstance(value, list):
        return [translated(each, meanings) for each in value]
    return None if value is None else meanings[value]


def codes_in(value: Any) -> set[Any]:
    if not isinstance(value, list):
        return {value} - {None}
    return set().union(*map(codes_in, value)) if value and isinstance(value[0], list) else set(value) - {None}


def check_levels(data: Values, levels: Levels) -> None:
    for name, labels in levels.items():
        if len(set(labels)) < len(labels):
            raise SpecError("A label is listed twice.", f"levels.{name}")
        if odd := sorted(codes_in(data.get(name)) - set(range(1, len(labels) + 1))):
            message = f"There are labels for the codes 1 to {len(labels):,}, but {name} holds {odd[0]:g}."
            raise SpecError(f"{message} Correct its levels, or leave them out.", f"levels.{name}")


def with_shared_codes(data: Values, levels: Levels, uses: Uses) -> tuple[Values, Levels]:
    """Variables that index one array and have labels in common, such as `home` and `away`, get one coding."""
    data, levels = dict(data), dict(levels)
    for group in joined(names & levels.keys() for names in uses.indices.values()):
        codings = [levels[name] for name in sorted(group)]
        labels = {label for coding in codings for label in coding}
        if len(labels) == sum(map(len, codings)) or all(coding == codings[0] for coding in codings):
            continue
        shared = max(codings, key=len)
        if len(shared) < len(labels):
            shared = alphabetical(labels)
            if moments := readings(shared):
                shared = [label for _, label in sorted(zip(moments[0], shared, strict=True))]
        for name in group:
            data[name], levels[name] = recoded(name, data[name], levels[name], shared), shared
    return data, levels


def in_earlier_codes(data: Values, levels: Levels, earlier_data: Values, earlier: Levels, uses: Uses) -> Values:
    """New data for a finished job, in that job's coding. Numbers with no labels of their own are its codes."""
    data = dict(data)
    for name in sorted(data.keys() & earlier_data.keys()):
        own, coding = levels.get(name), earlier.get(name)
        if not uses.mentions(name) or (LONE_TRUE in (own, coding) and not (own and coding)):
            continue
        if own and coding:
            _check_rows(name, data, levels, coding, uses)
            data[name] = recoded(name, data[name], own, coding)
        elif coding and "F" in coding and 0 in codes_in(data[name]) <= {0, 1}:  # T and F, read as true and false
            data[name] = recoded(name, translated(data[name], {0: 1, 1: 2}), ["F", "T"], coding)
        elif own and data[name] != earlier_data[name]:
            raise SpecError(
                f"{name} has labels here, such as {own[0][:60]!r}, but the earlier job has only numbers for it. "
                "Give the numbers that stand for them there, or run that job again with the labels.",
                f"data.{name}",
            )
    return data


def _check_rows(name: str, data: Values, levels: Levels, coding: list[str], uses: Uses) -> None:
    """A new table with a row for each label cannot be put in another order here."""
    keys = [key for key in levels if levels[key] == levels[name] != coding and not uses.mentions(key)]
    if keys and (array := min(uses.indexed_by(name) & data.keys(), default=None)):
        raise SpecError(f"Give {array} and {keys[0]} with the same rows as in the earlier job.", f"data.{array}")


def recoded(name: str, value: Any, own: Sequence[str], coding: Sequence[str]) -> Any:
    """Raises SpecError for labels that are in use and that `coding` lacks."""
    used = {int(code): own[int(code) - 1] for code in sorted(codes_in(value))}
    codes = matches(list(used.values()), coding)
    if unseen := [label for label in used.values() if label not in codes]:
        listed = ", ".join(repr(label[:60]) for label in unseen[:_LISTED])
        more = f" and {len(unseen) - _LISTED:,} more" * (len(unseen) > _LISTED)
        raise SpecError(
            f"{name} has {listed}{more}, which the earlier job has not seen.{suggestion(unseen[0], coding[:1000])} "
            "To bring in a new label, fit a new job whose data have it, with NA for the outcomes to predict.",
            f"data.{name}",
        )
    return translated(value, {code: codes[label] for code, label in used.items()})


def matches(labels: Sequence[str], coding: Sequence[str]) -> dict[str, int]:
    """The code of each label that `coding` has, in whatever case or spelling of a date."""
    exact = {tidy(label): code for code, label in enumerate(coding, 1)}
    folded: dict[str, int] = {}
    for label, code in exact.items():
        folded[label.casefold()] = 0 if label.casefold() in folded else code
    found = {label: exact.get(tidy(label)) or folded.get(tidy(label).casefold()) for label in labels}
    if others := [label for label in labels if not found[label]]:
        ways = [
            [codes.get(moment) for moment in moments[len(coding) :]]
            for moments in readings([*coding, *others])
            for codes in [{moment: code for code, moment in enumerate(moments[: len(coding)], 1)}]
        ]
        if ways and all(way == ways[0] for way in ways):
            found |= dict(zip(others, ways[0], strict=True))
    return {label: code for label, code in found.items() if code}
