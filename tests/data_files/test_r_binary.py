"""Files that real R writes with saveRDS and save."""

import gzip
import lzma

import pytest

from tests.data_files.helpers import read, refusal
from tests.support.r import run_r

SCRIPT = """
saveRDS(array(1:8, c(2, 2, 2), list(NULL, c("a", "b"), NULL)), "A.rds")
saveRDS(list(N = 3L, up = 2:4, sorted = sort(c(3, 1, NA), na.last = TRUE), ok = c(TRUE, NA, FALSE), none = NULL,
             f = factor(c("z", "a", NA), c("z", "a")), year = factor(c(2011, 2010)), text = as.character(c(5L, NA)),
             latin = iconv("Z\\u00fcrich", "UTF-8", "latin1"), t = table(c(1, 1, 2)),
             at = as.POSIXct(c("2023-01-30 10:00", "2023-01-30 09:30"), "UTC")), "kinds.rds")
saveRDS(list(list(m = 1), list(m = 2)), "inits.rds")
saveRDS(1:1e9, "long.rds")
saveRDS(sd, "function.rds")
saveRDS(list(y = 1, r = as.raw(1)), "raw.rds")
f <- compiler::cmpfun(function() stop("ran"))
y <- 2
save(y, f, file = "code.RData")
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("r")).joinpath("save.R").write_text(SCRIPT)
    run_r("save.R", folder=folder)
    return lambda name: ((folder / name).read_bytes(), name)


def test_values(saved):
    assert read(*saved("A.rds")).values == {"A": [[[1, 5], [3, 7]], [[2, 6], [4, 8]]]}
    found = read(*saved("kinds.rds"))
    assert found.values == {
        **{"N": 3, "up": [2, 3, 4], "sorted": [1, 3, None], "ok": [1, None, 0], "f": [1, 2, None], "year": [2, 1]},
        **{"text": [5, None], "latin": 1, "t": [2, 1], "at": [2, 1]},
    }
    times = ["2023-01-30 09:30", "2023-01-30 10:00"]
    assert found.levels == {"f": ["z", "a"], "year": ["2010", "2011"], "latin": ["Z\u00fcrich"], "at": times}
    assert [each.values for each in read(*saved("inits.rds")).as_starts()] == [{"m": 1}, {"m": 2}]


def test_code_is_left_out(saved):
    found = read(*saved("code.RData"))
    assert (found.values, found.notes) == ({"y": 2}, ["code.RData: 'f' is not data, and is left out."])


def test_refusals(saved):
    assert "which is the limit" in refusal(*saved("long.rds"))
    assert "There are no data here" in refusal(*saved("function.rds"))
    assert "save only the data" in refusal(*saved("raw.rds"))
    whole = gzip.decompress(saved("kinds.rds")[0])
    assert all("damaged or cut off" in refusal(whole[:end], "cut.rds") for end in range(7, len(whole), 13))
    assert "unpacks to more than" in refusal(lzma.compress(whole + bytes(2**23), preset=0), "big.rds", max_values=1000)
    assert "not text" in refusal(b"RDX3\n" + gzip.compress(whole), "twice.RData")
