"""Seeded random tables and arrays, and seeded damage."""

import csv
import gzip
import io
import json
import random
import zipfile

import numpy as np
import pytest

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.data import to_array
from tests.data_files.helpers import SURVEY, npy, read, saved, xlsx

TRIALS = 400
SAMPLES = {
    "a.csv": b'Title\nsite,"dose",Y[,1]\n"a, b",0.5,12\nc,1.25,NA\nd,-2,7\n',
    "a.txt": b"a;b\n1,5;x\n2.000,25;y\n",
    "b.txt": b'"a" "b"\n"1" 2 3\n"2" 4 5\n',
    "c.txt": b"x[] Y[,1] Y[,2]\n1 2 3\n4 NA 6\nEND\n",
    "d.txt": b"list(N = 2, x = structure(.Data = c(1, 2, NA, 4), .Dim = c(2, 2)))",
    "a.R": b'f <- structure(1:2, levels = c("a", "b"))\n.RNG.seed = 3\n"z" = as.integer(c(1e+06, 5L)); e <- double(0)',
    "a.json": b'{"N": 2, "x": [[1, 2.5], [null, "NaN"]], "g": ["a", "b"]}',
    "a.14c": b"# c\n20,110,5\n10,100,5\n",
    "a.csv.gz": gzip.compress(b"a,b\n1,2\n", mtime=0),
    "a.npy": npy(np.arange(6.0).reshape(2, 3)),
    "b.npy": npy(np.array(["ab", "c"])),
    "a.npz": saved(np.savez_compressed, x=np.ones(3)),
    "a.ods": (SURVEY / "libreoffice-de-DE.ods").read_bytes(),
    "c.csv": b'"","2001","2002"\n"1",4,5\n"2",6,3\n',
    "d.csv": b'a,b\n"Jan 30, 2023 9:15 pm",T\n2023-02-01T10:00+01:00,F\n',
    "b.R": b'X <- structure(list(a = c("\\u00e9", NA), d = structure(1:2, class = "Date")), class = "data.frame")',
    "a.rds": b"A\n2\n262658\n131840\n531\n2\n14\n2\n1.5\nNA\n16\n1\n262153\n1\na\n1026\n1\n262153\n5\nnames\n16\n2\n"
    b"262153\n1\ny\n262153\n1\ng\n254\n",
    "a.xlsx": xlsx(data=[["a", "b"], [1, "x"], [2.5, None]]),
}
PIECES = [*(bytes([byte]) for byte in b"\"'`()[]{},;:=#.-\n\t \0\xff\\09eL"), b"1e999", b"NA", b"NULL", b"\\ud800"]


def damaged(content, dice):
    for _ in range(dice.randint(1, 4)):
        at = dice.randrange(len(content) + 1)
        new = dice.choice([b"", dice.choice(PIECES), dice.randbytes(1), content[dice.randrange(at + 1) :][:9]])
        content = content[:at] + new + content[at + dice.choice([0, 0, 1, 1, len(new), 5, len(content)]) :]
    return content


def with_a_damaged_part(content, dice):
    """Damage to the archive itself seldom gets past its checksums."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(
                name, damaged(old.read(name), dice) if name.endswith(("sheet1.xml", "content.xml")) else old.read(name)
            )
    return packed.getvalue()


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_usable_data_or_a_message(name):
    dice, messages = random.Random(name), []
    assert read(SAMPLES[name], name).values
    for trial in range(TRIALS):
        damage = with_a_damaged_part if name in ("a.xlsx", "a.ods") and trial % 8 == 0 else damaged
        try:
            found = read(damage(SAMPLES[name], dice), name, max_values=10_000)
        except SpecError as error:
            messages.append(str(error))
            continue
        json.dumps([found.values, found.levels, found.notes], allow_nan=False, ensure_ascii=False).encode()
        for variable, value in found.values.items():
            assert to_array(value, variable).size == np.prod(found.shapes[variable])
    assert messages
    assert all(message.startswith(name) and message.isprintable() for message in messages)


def test_random_tables_come_back_as_written():
    dice = random.Random(1)
    for _ in range(TRIALS):
        rows, delimiter = dice.randint(1, 6), dice.choice(",;\t|")
        labels, mark = ["a b", 'c"d', "e,f", "g;h"], "," if delimiter == ";" else "."
        columns = {"id": list(range(rows))} | {
            f"v{k}": [dice.choice([None, dice.randint(-9, 9), dice.randint(-999, 999) / 8]) for _ in range(rows)]
            for k in range(dice.randint(1, 4))
        }
        groups = [dice.choice(labels) for _ in range(rows)]
        writer = csv.writer(text := io.StringIO(), delimiter=delimiter)
        writer.writerows(dice.choice([[], [["A title"], []], [["A title", *[""] * len(columns)]]]))
        writer.writerow([*columns, "group"])
        for *numbers, group in zip(*columns.values(), groups, strict=True):
            writer.writerow([*("" if x is None else str(x).replace(".", mark) for x in numbers), group])
        found = read(text.getvalue(), "t.csv")
        assert [found.levels["group"][code - 1] for code in found.values.pop("group")] == groups
        assert found.values == columns, text.getvalue()
