"""Tables that stand for matrices, and whatever else a model's text settles."""

import pytest

from mixwell.sampler.errors import SpecError
from tests.data_files.helpers import given, read, refusal, xlsx

COUNTS = [[4, 5, 7], [6, 3, 5]]
BY_CELL = "model { for (i in 1:2) { for (t in 1:3) { Y[i, t] ~ dpois(l) } }; l ~ dgamma(1, 0.01) }"
REGRESSION = "model { for (i in 1:3) { y[i] ~ dnorm(a + inprod(X[i, ], b), 1) }; a ~ dnorm(0, 1); b ~ dmnorm(m, P) }"
FRAME = 'structure(list(a = 1:3, b = c(2, 4, 5)), class = "data.frame", row.names = c(NA, -3L))'
X = [[1, 2], [2, 4], [3, 5]]


@pytest.mark.parametrize(
    "content",
    [
        '"","2001","2002","2003"\n"1",4,5,7\n"2",6,3,5\n',
        '"2001","2002","2003"\n4,5,7\n6,3,5\n',
        '"0.5" "1" "2"\n"a" 4 5 7\n"b" 6 3 5\n',
        "2001\t2002\t2003\n1\t4\t5\t7\n2\t6\t3\t5\n",
        ";2001;2002;2003\nOslo;4;5;7\nBern;6;3;5\n",
        "Counts by year,,,\nsite,2001,2002,2003\nOslo,4,5,7\nBern,6,3,5\n",
        ",2001,2002,2003,\n1.0,4,5,7,\n2.0,6,3,5,\n",
        ",0,1,2\n0,4,5,7\n1,6,3,5\n",
        '"1" 4 5 7\n"2" 6 3 5\n',
        '"Oslo",4,5,7\n"Bern",6,3,5\n',
        '"V1" "V2" "V3"\n"7" 4 5 7\n"3" 6 3 5\n',
        '"V1","V2","V3"\n"1",4,5,7\n"2",6,3,5\n',
        "site,X2001,X2002,X2003\nOslo,4,5,7\nBern,6,3,5\n",
        "k,l,m\n4,5,7\n6,3,5\n",
        '"4","5","7"\n"6","3","5"\n',
        xlsx(data=[[None, 2001, 2002, 2003], ["Oslo", *COUNTS[0]], ["Bern", *COUNTS[1]]]),
    ],
    ids=lambda case: case[:30] if isinstance(case, str) else "xlsx",
)
def test_headings_and_row_names_are_not_data(content):
    assert given(BY_CELL, {"Y.txt": content})[0]["Y"] == COUNTS


@pytest.mark.parametrize("content", ["2001,2002,2003\n4,5,7\n6,3,5\n", "1990 2000\n1.5 2.5\n", "0,1\n0.5,1.5\n2.5,3\n"])
def test_a_first_row_that_may_be_either_is_refused_with_both_cures(content):
    assert "If it is a header, start each heading with a letter" in refusal(content, "Y.csv")


def test_a_mistyped_year_does_not_cost_the_matrix_a_column():
    assert "must name the columns" in refusal("site,2001a,2002,2003\nOslo,4,5,7\nBern,6,3,5\n", "Y.csv")


@pytest.mark.parametrize("first", ["id", "l0"])
def test_an_observed_table_may_not_hide_another_kind_of_column(first):
    with pytest.raises(SpecError, match=f"the column '{first}' of that table seems to be no part of it"):
        given(BY_CELL.replace("dpois(l)", "dpois(l * l0[i])"), {"Y.csv": f"{first},u,v,w\n1,4,5,7\n2,6,3,5\n"})


def test_a_first_row_like_the_others_is_data():
    assert read("1987,2003\n1990,1999\n", "Y.csv").values == {"Y": [[1987, 2003], [1990, 1999]]}
    assert read(",5\n6,3\n2,4\n", "Y.csv").values == {"Y": [[None, 5], [6, 3], [2, 4]]}


@pytest.mark.parametrize(
    "files",
    [
        {"d.R": f"X <-\n{FRAME}\ny <- c(1, 2, 3)"},
        {"d.R": f"list(X = {FRAME}, y = c(1, 2, 3))"},
        {"X.R": FRAME, "y.R": "c(1, 2, 3)"},
        {"X.csv": "a,b\n1,2\n2,4\n3,5\n", "y.csv": '"","x"\n"1",1\n"2",2\n"3",3\n'},
    ],
)
def test_a_data_frame_is_a_matrix_and_its_columns_observe_no_parameter(files):
    assert given(REGRESSION, files)[0] == {"X": X, "y": [1, 2, 3]}


def test_two_data_frames_may_have_the_same_headings():
    files = {"d.R": f"X <- {FRAME}\nZ <- {FRAME.replace('1:3', '4:6')}"}
    assert given(REGRESSION.replace("a + ", "a + Z[i, 1] + "), files)[0] == {"X": X, "Z": [[4, 2], [5, 4], [6, 5]]}
    assert given("model { y ~ dnorm(b[1], 1) }", files)[0] == {"b": [2, 4, 5]}
    with pytest.raises(SpecError, match=r"X\$a and Z\$a differ"):
        given("model { y ~ dnorm(a[1], 1) }", files)


def test_a_parameter_may_be_named_like_a_table_whose_columns_are_used():
    model = "model { for (i in 1:3) { b[i] ~ dnorm(d[a[i], 1], 1); d[i, 1] ~ dnorm(0, 1) } }"
    assert given(model, {"d.R": f"d <- {FRAME}"})[0] == {"a": [1, 2, 3], "b": [2, 4, 5]}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"X.csv": "a,g\n1,u\n2,v\n3,u\n"}, "uses the table X as a matrix, but its column 'g' holds labels"),
        ({"X.csv": "a,b\n1,2\n2,4O\n3,5\n"}, "X.csv, line 3: 'b' is '4O'"),
        ({"d.csv": "y,z\n1,2\n2O,4\n3,5\n"}, "d.csv, line 3: 'y' is '2O'"),
        ({"d.R": "y <- list(c(1, 2), 3); z <- 1"}, "Make it a matrix, and pad short rows with NA"),
        ({"d.R": "list(list(y = 1), list(y = 2))"}, "Give it as inits"),
    ],
)
def test_what_the_model_cannot_have_is_refused(files, message):
    with pytest.raises(SpecError, match=message):
        given(REGRESSION, files)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("d.csv", 'y,notes\n1.5,windy\n2.5,"2,5"\n3,12\n'),
        ("d.json", '{"y": [1.5, 2.5, 3], "notes": ["windy", 2, 12], "about": {"by": "A"}}'),
        ("d.R", 'y <- c(1.5, 2.5, 3); notes <- c("windy", "2", "12"); l <- list(c(1, 2), 3)'),
    ],
)
def test_a_faulty_variable_that_the_model_never_reads_is_left_out(name, content):
    assert given(REGRESSION, {name: content})[0] == {"y": [1.5, 2.5, 3]}
    assert "a model cannot use 'notes'" in " ".join(read(content, name).notes)


def test_an_r_date_is_in_order_as_an_index_and_keeps_its_spacing_as_a_number():
    files = {"d.R": 'day <- structure(c(19387, 19331, 19387), class = "Date")'}
    assert given("model { y ~ dnorm(a[day[1]], 1) }", files) == (
        {"day": [2, 1, 2]},
        {"day": ["2022-12-05", "2023-01-30"]},
    )
    assert given("model { y ~ dnorm(a * day[1], 1) }", files) == ({"day": [19387, 19331, 19387]}, {})


def test_codes_follow_the_rows_of_a_table_that_they_index():
    model = "model { for (i in 1:3) { y[i] ~ dnorm(height[site[i]], 1) } }"
    files = {"a.csv": "site,y\nBern,1\nOslo,2\nBern,3\n", "b.csv": "name,height\nOslo,23\nRome,21\nBern,540\n"}
    data, levels = given(model, files)
    assert [data["height"][code - 1] for code in data["site"]] == [540, 23, 540]
    assert levels["site"] == ["Oslo", "Rome", "Bern"]
    with pytest.raises(SpecError, match="site has 'Bern', but the table of name has no row for it"):
        given(model, files | {"b.csv": "name,height\nOslo,23\nRome,21\n"})
