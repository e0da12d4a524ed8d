"""Text tables: CSV, TSV, columns set apart by spaces, and WinBUGS's rectangular files."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from mixwell.sampler.formats.data.cells import is_number
from mixwell.sampler.formats.data.contents import MODEL_NAME, Collector
from mixwell.sampler.formats.data.grid import read_grid
from mixwell.sampler.formats.data.layout import SAMPLED_ROWS, Grid, Quotes
from mixwell.sampler.formats.data.plain_numbers import read_plain_numbers
from mixwell.sampler.formats.readers.table import DELIMITERS

_SAMPLED_LINES = 200
# Not #N/A, nor a label such as #3.
_COMMENT = re.compile(r"\s*+#++(?: |$)")
_QUOTED = re.compile(r'"(?:\\"(?![,;|\t]|$)|[^"])*+"')
# R's write.table puts a backslash before a quotation mark, where CSV doubles it.
_ESCAPED_QUOTE = re.compile(r'\\"(?![,;|\t]|$)')
_SEPARATING_COMMA = re.compile(r"[^0-9],|,[^0-9]")
_INDEX = re.compile(r"(?<=[\w.]) ?\[[0-9, ]*\]")
_BUGS_HEADER = re.compile(r"\s*(?:[\w.]++ ?\[[0-9, ]*\](?:\s+|$))++")
_SPACED_CELL = re.compile(r'"((?:[^"\\]|\\.|"")*+)"(?!\S)|(\S+)')


def read_delimited(text: str, collector: Collector) -> str:
    collector.reserve(bound := text.count("\n"))
    lines = text.split("\n")
    collector.reserve(-bound)
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0])
    if declared:
        lines[0] = "#"
    content = (k for k, line in enumerate(lines) if line.strip() and not _COMMENT.match(line))
    sample = [k for k, _ in zip(content, range(_SAMPLED_LINES), strict=False)]
    if not sample:
        raise collector.error("There are no data.")
    is_bugs = any(_BUGS_HEADER.fullmatch(lines[k]) for k in sample)
    if is_bugs:
        lines = _until_end(lines, collector)
    for k in sample:
        if k < len(lines):
            # Headings such as Y[, 2] are seldom quoted, so their commas and spaces are hidden from the split.
            lines[k] = _INDEX.sub(lambda index: index[0].replace(" ", "").replace(",", "\0"), lines[k])
    delimiter = " " if is_bugs else declared[1] if declared else _delimiter([lines[k] for k in sample], collector)
    if read_plain_numbers(lines, delimiter, collector):
        return "table"
    grid = Grid([], [], [], delimiter, _commented_header(lines[: sample[0]], delimiter))
    for number, cells in _rows(lines, delimiter, collector):
        if number <= sample[-1] + 1:
            cells = [cell.replace("\0", ",") for cell in cells]
        if any(cells) or lines[number - 1].strip() == '""':
            grid.rows.append(cells)
            grid.lines.append(number)
            if len(grid.quotes) < SAMPLED_ROWS:
                grid.quotes.append(_quotes(lines[number - 1], cells, delimiter))
        else:
            grid.blank_lines.append(number)
    read_grid(grid, collector)
    return "winbugs_table" if is_bugs else "table"


def _quotes(line: str, cells: list[str], delimiter: str) -> Quotes:
    """Quotation marks that no separator made necessary say that a cell is text, as R writes names."""
    is_whole = not _QUOTED.sub("", line).strip(f"{delimiter} \t") and delimiter not in "".join(cells)
    return Quotes(line.lstrip().startswith('"') and not (delimiter in cells[0] and is_number(cells[0])), is_whole)


def _until_end(lines: list[str], collector: Collector) -> list[str]:
    end = next((k for k, line in enumerate(lines) if line.strip() == "END"), len(lines))
    for number, line in enumerate(lines[end + 1 :], end + 2):
        if line.strip() and not _COMMENT.match(line):
            raise collector.error("There is more after END. Put each table or list in a file of its own.", number)
    return lines[:end]


def _delimiter(sample: list[str], collector: Collector) -> str:
    bare = [_QUOTED.sub("q", line) for line in sample]
    # Titles are at the top, so the later lines say more.
    body = bare[len(bare) // 2 :]
    common = [each for each in DELIMITERS if 2 * sum(each in line for line in body) > len(body)]
    delimiter = max(common, key=lambda each: _agreeing_lines(bare, each), default=None)
    is_spaced = all(len(line.split()) > 1 for line in body)
    is_even = len({len(line.split()) for line in bare}) == 1
    if delimiter is None:
        # The labels of a CSV file's only column may hold spaces.
        is_csv = collector.source.name.lower().endswith(".csv")
        return " " if any(len(line.split()) > 1 for line in body) and (is_even or not is_csv) else ","
    if delimiter == "\t" and is_even and len({line.count("\t") for line in bare}) > 1:
        return " "  # Tabs were typed to line the columns up.
    if delimiter == "," and is_spaced and not any(map(_SEPARATING_COMMA.search, bare)):
        return " "  # The commas are decimal marks.
    return delimiter


def _agreeing_lines(lines: list[str], delimiter: str) -> int:
    """A mark within labels or numbers is not in every line, and not equally often."""
    return max(Counter(line.count(delimiter) for line in lines if delimiter in line).values())


def _commented_header(above: list[str], delimiter: str) -> list[str] | None:
    """NumPy's savetxt writes its header as a comment."""
    comment = next((line for line in reversed(above) if line.strip()), "").strip("# \t")
    names = [name.strip() for name in comment.split(None if delimiter == " " else delimiter)]
    return names if names and all(map(MODEL_NAME.fullmatch, names)) else None


def _rows(lines: list[str], delimiter: str, collector: Collector) -> Iterator[tuple[int, list[str]]]:
    numbered, has_begun = enumerate(lines, 1), False
    for number, line in numbered:
        if "#" in line and _COMMENT.match(line):
            if has_begun:
                collector.note("This line is a comment, and is left out.", number)
            continue
        has_begun = has_begun or bool(line.strip())
        if delimiter == " ":
            collector.reserve(bound := len(line) // 2, number)
            cells = [_unescaped(a) or b for a, b in _SPACED_CELL.findall(line)] if '"' in line else line.split()
            collector.reserve(len(cells) - bound, number)
        else:
            collector.reserve(line.count(delimiter) + 1, number)
            cells = _unquoted(line, numbered, delimiter, number, collector) if '"' in line else line.split(delimiter)
        yield number, list(map(str.strip, cells))


def _unescaped(cell: str) -> str:
    return cell.replace('\\"', '"').replace('""', '"')


def _unquoted(
    line: str, rest: Iterator[tuple[int, str]], delimiter: str, number: int, collector: Collector
) -> list[str]:
    def continued() -> Iterator[str]:
        """A quoted cell may hold line breaks, and the reader then asks for more."""
        yield padding.sub('"', line if '""' in line.replace('\\""', "") else _ESCAPED_QUOTE.sub('""', line)) + "\n"
        for later, more in rest:
            collector.reserve(more.count(delimiter), later)
            yield padding.sub('"', more) + "\n"

    padding = re.compile(rf'" ++(?={re.escape(delimiter)}|$)')
    try:
        return next(csv.reader(continued(), delimiter=delimiter, skipinitialspace=True, strict=True))
    except (csv.Error, ValueError):
        raise collector.error("A quotation mark is misplaced or never closed.", number) from None
