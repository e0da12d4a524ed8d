import gzip

import numpy as np
import pytest

from mixwell.sampler.formats.writers.csv_draws import write_csv
from mixwell.sampler.records.draws import MemoryDraws
from tests.formats.helpers import read, refusal, values

TEXT = 'chain,iteration,µ,"x[1,2]"\n1,10,0.5,-1\n1,20,1.5,2e3\n2,10,2.5,3\n2,20,3.5,4\n'
EXPECTED = {"µ": [[0.5, 1.5], [2.5, 3.5]], "x[1,2]": [[-1, 2000], [3, 4]]}
UNQUOTED = TEXT.replace('"', "")


def delimited(mark):
    return UNQUOTED.replace(",", mark).replace(f"[1{mark}2]", "[1,2]")


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(TEXT.replace("\n", ending) for ending in ("\r\n", "\r", ",,\n", "\n\n,,,\n")),
        *(delimited(mark) for mark in (",", ", ", ";", "\t", "|", "   ")),
        "sep=;\n" + delimited(";").replace(".", ","),
        "# made by hand\n" + TEXT.replace("chain,iteration", "Chain,Draw"),
        '"",.chain,.iteration,.draw,µ,"x[1, 2]",energy__\n"r",a,10,1,.5,-1,0\n"s",b,10,3,2.5,3,0\n'
        '"t",a,20,2,1.5,2e3,0\n"u",b,2e+01,4,3.5,4,0\n',
    ],
)
def test_the_same_draws_however_they_were_saved(content):
    imported = read(content)
    assert (values(imported), imported.arm.warmup, imported.arm.thin) == (EXPECTED, 0, 10)


def test_each_file_without_a_chain_column_is_a_chain_and_columns_match_by_name():
    imported = read("lp__,a,b\n0,1,2\n0,3,4\n", "b,a,lp__\n6,5,-1\n")
    assert values(imported) == {"a": [[1, 3], [5]], "b": [[2, 4], [6]], "lp__": [[0, 0], [-1]]}
    assert imported.arm.variables[-1] == "lp__"


def test_mixwells_export_reads_back_exactly_and_holds_no_formula():
    names = ["chain", "draw", "iter", "x[1,2]", "=1+1", "'-a", "b;@c", 'say "hi"']
    chains = list(np.random.default_rng(0).normal(size=(2, len(names), 30)))
    chains[0][0, :3] = np.nan, np.inf, -np.inf
    text = b"".join(write_csv(MemoryDraws(names, chains), warmup=100, thin=5))
    imported = read(text)
    assert b'''"'=1+1","''-a","b;'@c"''' in text
    assert (imported.arm.variables, imported.arm.warmup, imported.arm.thin) == (names, 100, 5)
    assert np.array_equal(imported.draws.chains, chains, equal_nan=True)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("a,b\n1,2", "a, line 2: The last line has no line break."),
        ("a;b\n1,234;2\n", "a: Commas in numbers are read as decimal marks."),
        ("iter,a\n1,0\n2,0\n4,0\n", "a: The iterations are unevenly spaced"),
        ("chain,a\n1,0\n1,0\n2,0\n", "a: A chain has 1 draws, and the longest 2."),
        ("chain,iter,a\n1,1,0\n2,5,0\n", "The chains differ in their first iteration"),
        (",a\n0,5\n", "a: These columns are not variables, and are left out: ''."),
    ],
)
def test_what_was_assumed_is_noted(content, note):
    [found] = read(content).origin.notes
    assert found.startswith(note)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "a, line 1: The file is empty."),
        ("a,b\n", "a, line 1: There are no draws"),
        ("1.5,2\n3,4\n", "a, line 1: The first row must name the columns"),
        ("a,b\n1,2\n3", "a, line 3: The row has 1 fields, but the header on line 1 has 2. The file seems cut off."),
        ("a\n1,5\n", "a, line 2: The row has 2 fields"),
        ("a,b\n1,\n", "a, line 2: The value of 'b' is empty."),
        ("a,b\n1,2\n#DIV/0!,2\n", "a, line 3: The value of 'a' is '#DIV/0!'"),
        ('a,b\n"1,234",2\n', "a, line 2: The value of 'a' is '1,234'"),
        ('a,b\n1,"2\n', "a, line 2: A quotation mark"),
        ("a;b\n1,5;2\n1.234;2\n", "a, line 3: Numbers hold both commas and points."),
        ("a,a\n1,2\n", "a, line 1: The name 'a' appears twice."),
        ("a,,b\n1,2,3\n", "a, line 1: A name needs"),
        ("a,\x1b[2J\n1,2\n", r"a, line 1: A name needs 1 to 200 printable characters: '\x1b[2J'."),
        ("\xe9,b\n1,2\n".encode("cp1252"), r"a, line 1: The name '\udce9' is not in UTF-8."),
        ("iter,a\n1,0\n2,0\n1,0\n", "a, line 4: Iteration 1 follows iteration 2. Tell chains apart"),
        ("chain,a\n" + "".join(f"{k},0\n" for k in range(1001)), "a, line 1002: There are more than 1,000 chains"),
        (gzip.compress(b"a\n1\n", mtime=0), "a: This is compressed"),
        (bytes(range(1, 9)) + bytes(9), "a, line 1: This is not text."),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_faults_name_the_file_and_line(content, message):
    assert refusal(content).startswith(message)


def test_the_limit_on_values_spans_the_files():
    assert refusal("a\n1\n2\n", "a\n3\n4\n", max_values=3).startswith("b, line 3: There are more than 3 values")


def test_a_chain_given_twice_is_refused_but_stuck_chains_are_not():
    text = "a\n" + "".join(f"{k}\n" for k in range(20))
    assert refusal(text, text).startswith("b: A chain here repeats one in a.")
    assert read("a\n1\n1\n", "a\n1\n1\n").arm.chains == 2
