import gzip

import pytest

from mixwell.sampler.formats.data import decode_text
from tests.data_files.helpers import read, refusal, xlsx

CLEAN = "site,dose,y\nZürich,0.5,12\nBern,1.25,NA\nZürich,-2,7\n"
ROWS = [["site", "dose", "y"], ["Zürich", 0.5, 12], ["Bern", 1.25, None], ["Zürich", -2, 7]]
SAME = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{f"ending {ending!r}": CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n")},
    **{f"delimiter {mark!r}": CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " ", "   ", " , ")},
    **{f"decimal comma {mark!r}": CLEAN.replace(",", mark).replace(".", ",") for mark in (";", "\t", " ")},
    **{f"missing {word!r}": CLEAN.replace("NA", word) for word in ("", "n/a", "NaN", ".", "#N/A", "null", "-", "?")},
    **{
        f"title {title!r}": title + CLEAN
        for title in ("Trial of 2024\n\n", "Trial,,\n,,\n", "By A, 2024\n", "# a,b,c\n")
    },
    "title over spaces": "My second trial, in 2024\n" + CLEAN.replace(",", " "),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": '"site","dose","y"\n"Zürich","0,5","12"\n"Bern","1,25",""\n"Zürich","\u22122","7"',
    "write.csv": '"","site","dose","y"\n"1","Zürich",0.5,12\n"2","Bern",1.25,NA\n"3","Zürich",-2,7\n',
    "write.table": '"site" "dose" "y"\n"1" "Zürich" 0.5 12\n"2" "Bern" 1.25 NA\n"3" "Zürich" -2 7\n',
    "write.table, unquoted": "site;dose;y;\n1;Zürich;0,5;12;\n2;Bern;1,25;NA;\n3;Zürich;-2;7;\n",
    "write.table, commas": "site,dose,y\n1,Zürich,0.5,12\n2,Bern,1.25,NA\n3,Zürich,-2,7\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": xlsx(data=ROWS),
    "xlsx with more": xlsx(about=[["Read me"]], hidden=[["y"], [1]], data=[["Trial"], [], *([None, *r] for r in ROWS)]),
    "json": '{"site": ["Zürich", "Bern", "Zürich"], "dose": [0.5, 1.25, -2], "y": [12, "NA", 7]}',
    "json rows": '[{"site": "Zürich", "dose": 0.5, "y": 12}, {"site": "Bern", "dose": 1.25},'
    '{"site": "Zürich", "dose": -2, "y": 7}]',
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_data(form):
    found = read(SAME[form])
    assert found.values == {"site": [2, 1, 2], "dose": [0.5, 1.25, -2], "y": [12, None, 7]}
    assert found.levels == {"site": ["Bern", "Zürich"]}


@pytest.mark.parametrize(
    ("content", "values", "note"),
    [
        ("1 2\n3 4\n", {"d": [[1, 2], [3, 4]]}, "no header"),
        ("# a b\n1 2\n3 4\n", {"a": [1, 3], "b": [2, 4]}, "comment"),
        ("a;b\n1.234,5;1\n2.000;2", {"a": [1234.5, 2000], "b": [1, 2]}, "thousands"),
        ("a;b\n1,234;1", {"a": [1.234], "b": [1]}, "decimal"),
        ('a,b\n1.234,"Smith, J"', {"a": [1.234], "b": [1]}, ""),
        ("a,b\nTRUE,-999\nfalse,1", {"a": [1, 0], "b": [-999, 1]}, "If it means missing"),
        ("a,b\nNone,1\nx,2", {"a": [1, 2], "b": [1, 2]}, "'None' in 'a' is a label"),
        ("a,b\n2024-01-09,1\n2024-01-02,2", {"a": [2, 1], "b": [1, 2]}, "dates"),
        ('a,b\n"two\nlines",1\n#3,2', {"a": [2, 1], "b": [1, 2]}, ""),
        ("a,b\n1,2\n# 3,4\n5,6", {"a": [1, 5], "b": [2, 6]}, "line 3: This line is a comment"),
        ("mass (g),b\n1,2", {"mass (g)": [1], "b": [2]}, "cannot refer to"),
        ('a\n1\n""\n3\n', {"a": [1, None, 3]}, ""),
        ("a\tb\n1\t\t2\n3\t4\n", {"a": [1, 3], "b": [2, 4]}, ""),
        ("a,b\né,1".encode("cp1252"), {"a": [1], "b": [1]}, "Windows-1252"),
        (xlsx(one=[["a"], [1.234]], two=[["b"], [2], [3]]), {"a": [1.234], "b": [2, 3]}, ""),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_what_is_assumed_is_noted(content, values, note):
    found = read(content)
    assert found.values == values
    assert note in " ".join(found.notes) if note else not found.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n1O,3\n4,5", "line 3: 'a' is '1O' here, but a number elsewhere"),
        ("a,b\n1,2\n#DIV/0!,3\n4,5", "line 3: 'a' is '#DIV/0!'"),
        ("a,b\n5%,2\n7%,3", "line 2: 'a' is '5%' here, which is not a plain number"),
        ("a,b\n1,2\n3\n4,5", "line 3: The number of fields is 1, not 2"),
        ("body mass\n1,5\n2,5", "both separators and decimal marks"),
        ("a\tb\n1,234\t2", "line 2: The mark in '1,234' may be decimal"),
        ("a;b\n1.234;2", "line 2: The mark in '1.234' may be decimal"),
        ("a;b\n1.5;2\n2,5;3", "line 3: '2,5' and '1.5' on line 2"),
        ("a\n1\n\n3", "line 3: In a single column"),
        ("a,a\n1,1", "appears twice"),
        ("a,,c\n1,2,3", "Column 2 has values but no heading"),
        ("a,,c\n1,2,\n1,2,3\n4,5,6", "must name the columns"),
        ("x,1\ny,2", "must name the columns"),
        ("a,b\n-,-\n1,2", "line 2: This row seems to hold units"),
        ("a,b\nx,1\ny,2\nTotal,3", "line 4: The last row"),
        ('a,b\n1,"2\n3,4', "line 2: A quotation mark"),
        ("a,b\n1,1e999", "line 2: 'b' is infinite"),
        ("a,b\n", "no rows"),
        (" \n", "empty"),
        (xlsx(data=[["a", "b"], [1, "=A2"]]), "The formula in B2 of 'data' has no saved result"),
        (xlsx(one=[["a"], [1]], two=[["a"], [2]]), "sheet 'two', line 1: 'a' is given twice"),
        ('{"a": [[1, 2], [3]]}', "not rectangular"),
        ('{"a": 1, "a": 2}', "given twice"),
        ('{"a": 1,\n}', "line 2: This is not valid JSON at column 1. Remove the comma"),
        ('{"a": [1, NA]}', "Write null for a missing value"),
        ('{"a": ' + "[" * 50_000, "nested too deeply"),
    ],
    ids=lambda case: case[:30] if isinstance(case, str) else "",
)
def test_what_is_ambiguous_is_refused(content, message):
    assert message in refusal(content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
def test_model_text_survives_its_encoding(encoding):
    text = "model { # µ ± é\n x ~ dnorm(0, 1)\n}\n"
    assert decode_text(text.replace("\n", "\r\n").encode(encoding), "m.bug") == text
