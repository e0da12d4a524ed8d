"""Plain CSV: a row a draw and a column a variable, with or without columns for the chain and the iteration."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from mixwell.sampler.formats.conventions import INDEX_HEADINGS, unescaped
from mixwell.sampler.formats.readers.reading import FileChain, Reading, refuse_weights
from mixwell.sampler.formats.readers.stan import is_sampler_column
from mixwell.sampler.formats.readers.table import Table
from mixwell.sampler.formats.readers.text import NO_LAST_BREAK, evenly_spaced, is_number, iteration_number
from mixwell.sampler.formats.sources import check_names, quoted

# In order of preference, and in any case. Only one of each is taken, so a variable may have such a name too.
CHAIN_HEADINGS = (".chain", "chain", "chain__")
ITERATION_HEADINGS = (".iteration", "iteration", "iter", "iter__", "draw", ".draw")
ROW_HEADINGS = ("", ".draw", "Unnamed: 0")


@dataclass
class _Rows:
    values: "array[float]" = field(default_factory=lambda: array("d"))
    iterations: "array[int]" = field(default_factory=lambda: array("q"))


def read_plain_csv(table: Table, reading: Reading) -> list[FileChain]:
    source, lines = table.source, table.lines
    refuse_weights(table.names, source, table.header_line)
    chain_at, iteration_at = _find(table.names, CHAIN_HEADINGS), _find(table.names, ITERATION_HEADINGS)
    others = [index for index in range(len(table.names)) if index not in (chain_at, iteration_at)]
    ignored = {index for index in others if _is_ignored(table.names[index], index)}
    rows_of_cells = table.rows()
    if (first := next(rows_of_cells, None)) is None:
        raise source.error("There are no draws after the header.", table.header_line)
    remarks = {index: first[index].strip() for index in others if index not in ignored and _is_text(first[index])}
    if len(remarks) + len(ignored) == len(others):
        remarks = {}  # so that the fault is named
    first_line, ignored = lines.number, ignored | remarks.keys()
    columns = [index for index in others if index not in ignored]
    names = [unescaped(table.names[index]) for index in columns]
    check_names(names, source, table.header_line)

    chains: dict[str | float, _Rows] = {}
    for cells in chain([first], rows_of_cells):
        # Text that varies may tell runs or variables apart, which must not be pooled.
        if varied := [index for index, text in remarks.items() if cells[index].strip() not in (text, "")]:
            name, text = quoted(table.names[varied[0]]), quoted(remarks[varied[0]])
            advice = "Give each variable a column of numbers, and remove other columns."
            raise source.error(f"The value of {name} is {text}, which is not a number. {advice}", first_line)
        label = 0 if chain_at is None else _label(cells[chain_at].strip(), table)
        reading.reserve(source, lines.number, values=len(columns), chains=label not in chains)
        rows = chains.get(label) or chains.setdefault(label, _Rows())
        rows.values.extend(table.numbers([cells[index] for index in columns], names))
        if iteration_at is not None:
            iteration = iteration_number(cells[iteration_at].strip(), lines)
            if rows.iterations and iteration <= rows.iterations[-1]:
                fix = "Sort each chain's rows." if chain_at is not None else "Tell chains apart in a column 'chain'."
                raise lines.error(f"Iteration {iteration} follows iteration {rows.iterations[-1]}. {fix}")
            rows.iterations.append(iteration)

    if not lines.ends_cleanly:
        reading.notes.append(source.remark(NO_LAST_BREAK, lines.number))
    if table.has_row_names:
        reading.notes.append(source.remark("The first column has no heading, so it is taken as row names."))
    if ignored:
        left_out = ", ".join(quoted(table.names[index]) for index in sorted(ignored)[:10])
        reading.notes.append(source.remark(f"These columns are not variables, and are left out: {left_out}."))
    if table.decimal_mark == ",":
        reading.notes.append(source.remark("Commas in numbers are read as decimal marks."))
    spacings = [evenly_spaced(rows.iterations) if rows.iterations else None for rows in chains.values()]
    if iteration_at is not None and None in spacings:
        reading.notes.append(source.remark("The iterations are unevenly spaced, so rows may be missing."))
    return [
        FileChain(source, table.header_line, names, np.frombuffer(rows.values).reshape(-1, len(names)).T, spacing)
        for rows, spacing in zip(chains.values(), spacings, strict=True)
    ]


def _find(names: Sequence[str], headings: Sequence[str]) -> int | None:
    lower = [name.lower() for name in names]
    # Mixwell's own export starts with these two, whatever its variables are called.
    lower = lower[:2] if tuple(names[:2]) == INDEX_HEADINGS else lower
    return next((lower.index(heading) for heading in headings if heading in lower), None)


def _is_ignored(name: str, index: int) -> bool:
    return is_sampler_column(name) or (name in ROW_HEADINGS and (index == 0 or name != ""))


def _is_text(cell: str) -> bool:
    return cell.strip()[:1].isalpha() and cell.strip() != "NA" and not is_number(cell)


def _label(cell: str, table: Table) -> str | float:
    if not cell:
        raise table.lines.error("The chain is empty.")
    return float(cell) if is_number(cell) and float(cell).is_integer() else cell
