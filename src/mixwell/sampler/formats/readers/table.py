"""A delimited table with a header and `#` comments, as both CmdStan and plain CSV files are."""

import csv
import re
from collections.abc import Iterator, Sequence

from mixwell.sampler.formats.readers.text import Lines, is_number, numbers
from mixwell.sampler.formats.sources import Source, check_variable_count

DELIMITERS = ("\t", ";", ",", "|")
MAX_COMMENTS = 1_000

# A spreadsheet's #N/A or #DIV/0! in the first column must not hide a row.
_COMMENT = re.compile(r'\s*"?#(?!N/A|[A-Z/0]+[!?])')
_QUOTED_OR_INDEX = re.compile(r'"[^"]*"|\[[0-9, ]*\]')
_UNQUOTED_INDEX = re.compile(r"\[[0-9, ]*\]")
_SPACES = re.compile(r"\s+")


class Table:
    """Reads as far as the header when made. `comments` has the starts of the first ones, by the rows before them."""

    def __init__(self, source: Source) -> None:
        self.source, self.lines = source, Lines(source)
        self.comments: list[tuple[int, str]] = []
        self.row_count = 0
        self.decimal_mark: str | None = None
        self._content = self._without_comments()
        header = next(self._content, None)
        declared = re.fullmatch(r"sep=(.)", header or "")
        header = next(self._content, None) if declared else header
        if header is None:
            raise self.lines.error("The file has no header and no draws.")
        bare = _QUOTED_OR_INDEX.sub(lambda part: "q" * part[0].startswith('"'), header).strip(" ")
        self._delimiter = declared[1] if declared else next((d for d in DELIMITERS if d in bare), None)
        if self._delimiter is None:
            # A lone heading may hold spaces; then its rows hold none, and the count of fields says so.
            self._delimiter = " " if " " in bare else ","
        self.header_line = self.lines.number
        check_variable_count(bare.count(self._delimiter), source, self.header_line)
        self.names = self._names(header)
        self.has_row_names = False

    def rows(self) -> Iterator[list[str]]:
        width = len(self.names)
        for line in self._content:
            cells = self._split(line)
            if not self.row_count:
                self.has_row_names = len(cells) == width + 1 and self._is_row_name(line, cells)
            if self.has_row_names:
                self._check_row_name(line, cells.pop(0))
            if len(cells) != width and not (len(cells) > width and not "".join(cells[width:]).strip()):
                raise self.lines.error(self._wrong_width(len(cells)))
            self.row_count += 1
            yield cells

    def numbers(self, cells: Sequence[str], names: Sequence[str]) -> list[float]:
        if self._delimiter != ",":
            joined = "".join(cells)
            for mark in filter(joined.__contains__, ",."):
                if self.decimal_mark not in (None, mark):
                    raise self.lines.error("Numbers hold both commas and points. Write them as 1234.5.")
                self.decimal_mark = mark
            if self.decimal_mark == ",":
                cells = [cell.replace(",", ".") for cell in cells]
        return numbers(cells, names, self.lines)

    def _is_row_name(self, line: str, cells: Sequence[str]) -> bool:
        """R's write.table gives row names no heading. Between commas, one field too many may be a decimal comma."""
        is_quoted = line.lstrip().startswith('"') and "," not in cells[0]
        return bool(cells[-1].strip()) and (is_quoted or (cells[0] == "1" and self._delimiter in (" ", "\t")))

    def _check_row_name(self, line: str, name: str) -> None:
        if not line.lstrip().startswith('"') and name != str(self.row_count + 1):
            raise self.lines.error("The rows have one field more than the header. Give the first column a heading.")

    def _without_comments(self) -> Iterator[str]:
        for line in self.lines:
            if _COMMENT.match(line):
                if len(self.comments) < MAX_COMMENTS:
                    self.comments.append((self.row_count, line[:200].strip('#",; \t')))
            elif line.strip(",; \t"):
                yield line

    def _names(self, header: str) -> list[str]:
        # Many writers leave x[1,2] unquoted, so its comma is hidden from the split.
        hidden = _UNQUOTED_INDEX.sub(lambda index: index[0].replace(" ", "").replace(",", "\0"), header)
        names = [_SPACES.sub(" ", name.replace("\0", ",")).strip() for name in self._split(hidden)]
        while names and not names[-1]:
            names.pop()
        if all(is_number(name.replace(",", ".")) or name in ("", "NA") for name in names):
            raise self.lines.error("The first row must name the columns, but it holds only numbers.")
        return names

    def _split(self, line: str) -> list[str]:
        assert self._delimiter
        is_spaced = self._delimiter == " "
        if '"' not in line:
            return line.split(None if is_spaced else self._delimiter)
        try:
            text = line.strip(" ")
            return next(csv.reader([text], delimiter=self._delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            raise self.lines.error("A quotation mark is misplaced or never closed.") from None

    def _wrong_width(self, count: int) -> str:
        message = f"The row has {count:,} fields, but the header on line {self.header_line} has {len(self.names):,}."
        if not self.lines.ends_cleanly and count < len(self.names):
            return f"{message} The file seems cut off."
        return message + " If that line is a title, remove it or start it with #." * (self.row_count == 0)
