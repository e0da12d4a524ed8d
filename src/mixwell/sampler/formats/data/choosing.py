"""The data that one model gets from some files. Its text settles what they leave open."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.data.contents import DataFile, nested
from mixwell.sampler.formats.sources import quoted
from mixwell.sampler.labels.recoding import LONE_TRUE, matches, recoded, translated
from mixwell.sampler.labels.uses import Uses
from mixwell.sampler.model.graph.data import to_array

FIELD = "datasets"
CHAINS_ARE_NOT_DATA = "This is a list of lists, with starting values for each chain. Give it as inits, not as data."

_NAMES_ROWS = re.compile(r"X|\.\.\.1|(?i:(?:.*[._ ])?id|row|index|site|plot|subject|unnamed: 0)")


def for_model(files: Sequence[DataFile], uses: Uses, others: Iterable[str] = ()) -> list[DataFile]:
    """Each file with the values and levels that the model is to have. `others` are the names of its other data."""
    given = {*others, *(name for file in files for name in file.values)}
    chosen = [_chosen(file, uses, given) for file in files]
    for table in chosen:
        for columns in table.tables.values():
            _follow_rows(table, list(columns), chosen, uses)
    return chosen


def _chosen(file: DataFile, uses: Uses, given: set[str]) -> DataFile:
    if file.chains:
        raise SpecError(CHAINS_ARE_NOT_DATA, FIELD)
    values, levels = dict(file.values), dict(file.levels)
    wanted = [name for name in file.tables if name not in given and _is_matrix(name, file, uses)]
    times, faults = dict(file.times), dict(file.unreadable)
    for heading, keys in _shared_columns(file, wanted, uses).items():
        if any(each.get(key) != each.get(keys[0]) for key in keys for each in (values, levels)):
            faults[heading] = f"{' and '.join(keys[:2])} differ, so {heading} could be either. Save only one."
        else:
            for entries in (values, levels, times, faults):
                _copy(entries, keys[0], heading)
    for name, numbers in times.items():
        if len(levels.get(name, ())) == len(numbers) > 0 and uses.mentions(name) and not uses.indexed_by(name):
            values[name] = translated(values[name], dict(enumerate(numbers, 1)))
            del levels[name]
    matrices, hidden = {}, set()
    for name in wanted:
        matrices[name] = _matrix(name, file.tables[name], replace(file, values=values, levels=levels), uses)
        hidden |= {key for key in file.tables[name].values() if _is_hidden(key, uses)}
    for name, fault in faults.items():
        if uses.mentions(name) and name not in hidden:
            raise SpecError(fault, FIELD)
    later = "was given only as a column of a matrix. Give its dataset again."  # for a re-run with another model
    unreadable = {name: f"{quoted(name)} {later}" for name in hidden if not uses.mentions(name)}
    unreadable |= {name: fault for name, fault in faults.items() if name not in hidden}
    hidden |= {key for columns in file.tables.values() for heading, key in columns.items() if key != heading}
    kept = {name: value for name, value in values.items() if name not in hidden}
    levels = {name: each for name, each in levels.items() if name not in hidden}
    return replace(file, values=kept | matrices, levels=levels, unreadable=unreadable)


def _is_hidden(column: str, uses: Uses) -> bool:
    """For a column of a matrix. As in rjags, a parameter is not observed for sharing its name with one."""
    return not uses.mentions(column) or (column in uses.defined and column in uses.read)


def _shared_columns(file: DataFile, matrices: list[str], uses: Uses) -> dict[str, list[str]]:
    """The headings that several tables have, with the key of each column that the model could mean."""
    shared: dict[str, list[str]] = defaultdict(list)
    for name, columns in file.tables.items():
        for heading, key in columns.items():
            is_free = key != heading and heading not in file.values and heading not in file.unreadable
            if is_free and (key in file.values or key in file.unreadable):
                shared[heading] += [key] * (name not in matrices or not _is_hidden(heading, uses))
    return {heading: keys for heading, keys in shared.items() if keys}


def _copy(entries: dict[str, Any], key: str, name: str) -> None:
    if key in entries:
        entries[name] = entries[key]


def _is_matrix(name: str, file: DataFile, uses: Uses) -> bool:
    columns, ranks = file.tables[name], uses.ranks.get(name, set())
    if name not in uses.defined:
        return bool(ranks & {0, 2}) or (len(columns) == 1 and bool(ranks))
    if not (2 in ranks or (len(columns) == 1 and 1 in ranks)):
        return False
    # A node may be named like the table by chance, but then the model has a use for the columns.
    first = next(iter(columns))
    used = [each for each in columns if not _is_hidden(each, uses) and not (each == first and each in file.levels)]
    if used and name in uses.read:
        return False
    if used or (len(columns) > 1 and _NAMES_ROWS.fullmatch(first) and first not in file.levels):
        raise SpecError(
            f"The model observes {name}, but the column {quoted((used or [first])[0])} of that table seems to be no "
            f"part of it. Put that column in a file of its own. If the table is not {name}, rename one of them.",
            FIELD,
        )
    return True


def _matrix(name: str, columns: Mapping[str, str], file: DataFile, uses: Uses) -> Any:
    arrays = []
    for place, (heading, key) in enumerate(columns.items()):
        if key not in file.values:
            fault = file.unreadable.get(key, f"Its column {quoted(heading)} holds no data.")
            raise SpecError(f"The model uses the table {name} as a matrix. {fault}", FIELD)
        array = np.atleast_1d(to_array(file.values[key], FIELD))
        if file.levels.get(key, LONE_TRUE) == LONE_TRUE or len(columns) == 1:
            arrays.append(array)
        elif place or len(file.levels[key]) != len(array):  # A first column of different labels names the rows.
            problem = f"The model uses the table {name} as a matrix, but its column {quoted(heading)} holds labels."
            raise SpecError(f"{problem} Leave that column out, or use the columns by their names.", FIELD)
    if len({len(array) for array in arrays}) != 1 or max(array.ndim for array in arrays) > 2:
        raise SpecError(f"The model uses the table {name} as a matrix, but its columns differ in length.", FIELD)
    matrix = np.column_stack(arrays)
    return nested(matrix[:, 0] if matrix.shape[1] == 1 and 2 not in uses.ranks[name] else matrix)


def _follow_rows(table: DataFile, columns: list[str], files: Sequence[DataFile], uses: Uses) -> None:
    """In `height[site[i]]`, where `height` is from a table with a row for each site, the codes must be its rows."""
    indices = {index for column in columns for index in uses.indices.get((column, 0), ())} - set(columns)
    for key in (column for column in columns if indices and column in table.levels):
        codes = table.values[key]
        if not isinstance(codes, list) or sorted(map(str, codes)) != sorted(map(str, range(1, len(codes) + 1))):
            continue
        rows = [table.levels[key][code - 1] for code in codes]
        for file, index in [(each, name) for each in files for name in indices & each.levels.keys()]:
            found = matches(file.levels[index], rows)
            if found and (absent := next((label for label in file.levels[index] if label not in found), None)):
                raise SpecError(f"{index} has {quoted(absent)}, but the table of {key} has no row for it.", FIELD)
            if found:
                file.values[index] = recoded(index, file.values[index], file.levels[index], rows)
                file.levels[index] = table.levels[key] = rows
                table.values[key] = list(range(1, len(rows) + 1))
