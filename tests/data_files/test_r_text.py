import pytest

from tests.data_files.helpers import read, refusal

BY_COLUMN, BY_ROW = [[1, 3, 5], [2, 4, 6]], [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x <- 5L", 5),
        ('"x" <-\n1e+06;', 1_000_000),
        ("`x` = c(-1.5, NA, .5, 2L)", [-1.5, None, 0.5, 2]),
        ("x <- c(1, # one\n NA_real_, TRUE, 3:1, b = -2)", [1, None, 1, 3, 2, 1, -2]),
        ("x <- -1:1", [-1, 0, 1]),
        ("x <- integer(0)", []),
        ("x <- structure(1:6, .Dim = 2:3)", BY_COLUMN),
        ('x <- structure(as.integer(1:6), dim = c(2L, 3L), dimnames = list(NULL, c("a", "b", "c")))', BY_COLUMN),
        ("x <- structure(.Data = 1:6, .Dim = c(2, 3))", BY_COLUMN),
        ("x <- structure(1:8, .Dim = c(2, 2, 2))", [[[1, 5], [3, 7]], [[2, 6], [4, 8]]]),
        ("list(x = structure(1:6, dim = 2:3))", BY_COLUMN),
        ("list(x = structure(.Data = c(1, 2, 3,\n4, 5, 6), .Dim = c(2, 3)))", BY_ROW),
        ("list(x = structure(.Data = 1:6, .\n Dim = c(2, 3)))", BY_ROW),
        ("list(x = structure(.Data = 1:8, .Dim = c(2, 2, 2)))", [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]),
        ('d <- structure(list(x = 1:2), class = "data.frame", row.names = c(NA, -2L))', [1, 2]),
        ("x[,1] x[, 2]\tx[ ,3]\n\t1 2\t3\n4 5 6\n END\n\n", BY_ROW),
        ("x[,2,1] x[,1,1]\n1 NA\nEND", [[[None], [1]]]),
    ],
)
def test_values(text, expected):
    assert read(text).values == {"x": expected}


def test_factors_keep_their_own_order_and_text_is_sorted():
    found = read('f <- structure(c(2L, 1L), levels = c("z", "a"), class = "factor")\nt <- c("z", NA, "a")')
    assert found.values == {"f": [2, 1], "t": [2, None, 1]}
    assert found.levels == {"f": ["z", "a"], "t": ["a", "z"]}


def test_the_generator_s_entries_are_not_variables():
    found = read('".RNG.name" <- "base::Super-Duper"\n.RNG.seed <- 7\n.RNG.state <- c(1, 2)\nx <- 1')
    assert (found.values, found.seed) == ({"x": 1}, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a <- 1\nx <- c(1,\n2", "line 3: Expected ',' or ')', but found the end"),
        ("x <- c(1,\n2 3)", "line 2: Expected ',' or ')', but found '3'"),
        ("x <- c(1,,2)", "Expected a value"),
        ("x <- c(1, 2)\ny <- 3 - 1", "line 2: This value has no name"),
        ("x <- 1\nx <- 2", "line 2: 'x' is given twice"),
        ("x <- rep(0, 3)", "'rep' cannot be read"),
        ("x <- c(1, 'a')", "'a' at entry 2, but a number elsewhere"),
        ("x <- structure(1:5, .Dim = 2:3)", "2 x 3, but there are 5"),
        ("list(x = structure(.Data = 1:6, .dim = 2:3))", "needs .Dim"),
        ("d <- list(x = structure(.Data = 1:6, .Dim = 2:3))", "by row, and R by column"),
        ("x <- 1:1e15", "the limit"),
        ("x <- double(1e15)", "the limit"),
        ("x <- structure(integer(0), .Dim = c(1e12, 0))", "the limit"),
        ("x <- " + "c(" * 5000, "nested"),
        ("x[,999999999,999999999]\n1", "the limit"),
        ("x[] y[]\n1 2\n3\nEND", "line 3: The number of fields is 1"),
        ("x[]\n1\nEND\n2", "line 4: There is more after END"),
    ],
)
def test_refusals(text, message):
    assert message in refusal(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            'structure(list(x = 1:2), class = c("data.table", "data.frame"), .internal.selfref = <pointer: 0x5>)',
            [1, 2],
        ),
        ('structure(1:6, dim = 2:3, dimnames = list(c("a", "b"), c("u",\n"v", "w")))', BY_COLUMN),
        ('structure(list(1:2), .Names = "x")', [1, 2]),
        ("list(x = c(0x1.8p+0, -0x1p-1), y = NULL)", [1.5, -0.5]),
        ("data <- list(x = 1); inits <- list(mu = 0)", 1),
    ],
)
def test_what_dput_writes(text, expected):
    assert read(text, "x.R").values == {"x": expected}


def test_escapes_in_labels():
    assert read(r'x <- c("Z\u00fcrich", "Z<U+00FC>rich", "Z\303\274rich", "Z\xfcrich")').levels == {
        "x": ["Z\u00fcrich"]
    }


def test_a_list_of_lists_starts_a_chain_each():
    starts = read("inits <-\nlist(list(m = 1, .RNG.seed = 5), list(m = 2))").as_starts()
    assert [(each.values, each.seed) for each in starts] == [({"m": 1}, 5), ({"m": 2}, None)]
