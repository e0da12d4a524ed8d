"""The part of R's syntax that data files use, as a tree. Nothing is evaluated."""

import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.data.decoding import decode_line
from mixwell.sampler.formats.sources import quoted

MAX_DEPTH = 20
MAX_TERMS = 2_000_000  # A vector of plain numbers is one term.

_GAP = re.compile(r"(?:\s+|#[^\n]*|/\*.*?\*/)*+", re.DOTALL)
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?L?(?![\w.]))
      | (?P<hexadecimal>0x[0-9a-f]{1,16}(?:\.[0-9a-f]{0,16})?(?:p[-+]?[0-9]{1,3})?(?![\w.]))
      | (?P<pointer><(?:pointer:\ [\w()]{1,40}|environment)>)
      | (?P<name>(?:[^\W\d_]|\.)[\w.]*)
      | (?P<text>"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|`[^`]*`)
      | (?P<mark><-|[-+=(),:;])
      | (?P<end>\Z)
      | (?P<other>\S{1,60})""",
    re.VERBOSE | re.DOTALL,
)
_PLAIN_NUMBERS = re.compile(r"(?:[-+0-9.eE,\s]++|(?<=[0-9])L(?=\s*[,)])|NA)++(?=\))")
_ESCAPE = re.compile(
    r"""\\u\{?(?P<short>[0-9a-fA-F]{4})\}? | \\U\{?(?P<long>[0-9a-fA-F]{4,8})\}? | <U\+(?P<shown>[0-9A-F]{4,8})>
      | (?P<bytes>(?:\\x[0-9a-fA-F]{2}|\\[0-3][0-7]{2})+) | \\(?P<plain>["'\\ntr])""",
    re.VERBOSE,
)
_CONSTANTS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0, "Inf": math.inf} | dict.fromkeys(
    ("NA", "NaN", "NA_real_", "NA_integer_", "NA_character_"), math.nan
)


@dataclass(frozen=True)
class Argument:
    name: str | None
    value: "Term"
    line: int


@dataclass(frozen=True)
class Call:
    function: str
    arguments: list[Argument]
    line: int


Term = Call | Floats | str | None


class Parser:
    def __init__(self, text: str, collector: Collector) -> None:
        # WinBUGS allows a line break after the point of .Dim and .Data.
        self._text, self._collector = re.sub(r"(?<=[\s,(])\.(\s+)(?=(?:Dim|Data)\s*=)", r"\1.", text), collector
        self._start = self._end = self._terms = 0
        self._kind, self._token, self._line = "", "", 1
        self._advance()

    def statements(self) -> Iterator[Argument]:
        """Each `name <- value`, and each bare value."""
        while self._kind != "end":
            yield self._argument(("<-", "="), 0)
            while self._token == ";":
                self._advance()

    def _advance(self) -> str:
        passed, gap = self._token, _GAP.match(self._text, self._end)
        assert gap
        token = _TOKEN.match(self._text, gap.end())
        assert token
        assert token.lastgroup
        if token.lastgroup != "end":
            self._line += self._text.count("\n", self._start, token.start())
        self._kind, self._token, (self._start, self._end) = token.lastgroup, token[0], token.span()
        return passed

    def _argument(self, signs: tuple[str, ...], depth: int) -> Argument:
        line, name, gap = self._line, None, _GAP.match(self._text, self._end)
        if self._kind in ("name", "text") and gap and self._text.startswith(signs, gap.end()):
            name = _unquoted(self._advance()) if self._kind == "text" else self._advance()
            self._advance()
        return Argument(name, self._term(depth), line)

    def _term(self, depth: int) -> Term:
        line, self._terms = self._line, self._terms + 1
        if self._terms > MAX_TERMS:
            raise self._collector.error(f"There are more than {MAX_TERMS:,} terms. Save the data as CSV or JSON.", line)
        if self._kind == "text":
            self._collector.reserve(1, line)
            return _unquoted(self._advance())
        if self._kind == "pointer":  # as in a data.table's attributes
            self._advance()
            return None
        if self._kind == "name" and self._token not in _CONSTANTS:
            name = self._advance()
            if name == "NULL":
                return None
            if name == "function":
                raise self._collector.error("This is a function. Dump only the data, or use R's save().", line)
            if self._token != "(":
                raise self._collector.error(f"Expected a value, but found the name {quoted(name)}.", line)
            return Call(name, self._arguments(name, depth + 1), line)
        first = self._number()
        if self._token != ":":
            self._collector.reserve(1, line)
            return np.array(first)
        self._advance()
        last = self._number()
        if not (first.is_integer() and last.is_integer()):
            raise self._collector.error("A range such as 1:5 needs whole numbers.", line)
        self._collector.reserve(abs(last - first) + 1, line)
        return first + np.arange(abs(last - first) + 1) * math.copysign(1, last - first)

    def _number(self) -> float:
        sign = -1 if self._token in ("-", "+") and self._advance() == "-" else 1
        if self._kind == "number":
            return sign * float(self._advance().removesuffix("L"))
        if self._kind == "hexadecimal":
            return sign * float.fromhex(self._advance())
        if self._token in _CONSTANTS:
            return sign * _CONSTANTS[self._advance()]
        raise self._unexpected("a value")

    def _arguments(self, function: str, depth: int) -> list[Argument]:
        if depth > MAX_DEPTH:
            raise self._collector.error(f"Brackets are nested more than {MAX_DEPTH} deep.", self._line)
        if function == "c" and (numbers := self._plain_numbers()) is not None:
            return [Argument(None, numbers, self._line)]
        arguments: list[Argument] = []
        self._advance()
        while self._token != ")":
            if arguments:
                if self._token != ",":
                    raise self._unexpected("',' or ')'")
                self._advance()
            arguments.append(self._argument(("=",), depth))
        self._advance()
        return arguments

    def _plain_numbers(self) -> Floats | None:
        """A quick way through the long vectors that make up most of a file."""
        if not (match := _PLAIN_NUMBERS.match(self._text, self._end)):
            return None
        count = match[0].count(",") + 1
        self._collector.reserve(count, self._line)
        try:
            numbers = np.fromiter(map(float, match[0].replace("L", "").replace("NA", "nan").split(",")), np.float64)
        except ValueError:
            self._collector.reserve(-count)
            return None
        self._end = match.end() + 1
        self._advance()
        return numbers

    def _unexpected(self, wanted: str) -> Exception:
        found = "the end of the file, which seems cut off" if self._kind == "end" else quoted(self._token)
        return self._collector.error(f"Expected {wanted}, but found {found}.", self._line)


def _unquoted(token: str) -> str:
    return _ESCAPE.sub(_unescaped, token[1:-1])


def _unescaped(escape: re.Match[str]) -> str:
    if digits := escape["short"] or escape["long"] or escape["shown"]:
        code = int(digits, 16)
        return chr(code) if code <= sys.maxunicode and not 0xD800 <= code <= 0xDFFF else escape[0]
    if escape["bytes"]:  # what R writes in a locale that has no such characters
        content = bytes(int(x[1:], 16) if x[0] == "x" else int(x, 8) for x in escape["bytes"].split("\\")[1:])
        return decode_line(content)
    return {"n": "\n", "t": "\t", "r": "\r"}.get(escape["plain"], escape["plain"])
