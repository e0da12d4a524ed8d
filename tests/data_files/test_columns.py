"""One rule turns text into numbers or labels, in every reader."""

import csv
import io
import json

import numpy as np
import pytest

from tests.data_files.helpers import npy, read, refusal, xlsx


def as_csv(cells):
    csv.writer(text := io.StringIO()).writerows([("x", "id"), *((cell, k) for k, cell in enumerate(cells))])
    return text.getvalue()


FORMS = {
    "x.csv": as_csv,
    "x.json": lambda cells: json.dumps({"x": cells}),
    "x.R": lambda cells: f"x <- c({json.dumps(cells)[1:-1]})",
    "x.npy": lambda cells: npy(np.array(cells)),
    "x.xlsx": lambda cells: xlsx(data=[["x", "id"], *([cell, k] for k, cell in enumerate(cells))]),
}


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize(
    ("cells", "values", "levels"),
    [
        (["1.5", "10.2", " 3.0", "NA"], [1.5, 10.2, 3, None], None),
        (["\uff11\uff0e\uff15", "\u22122"], [1.5, -2], None),
        (["1,5", "10,25"], [1.5, 10.25], None),
        (["T", "F", "", "T"], [1, 0, None, 1], None),
        (["F", "F"], [0, 0], None),
        (["WAHR", "FALSCH"], [1, 0], None),
        (["M", "F"], [2, 1], ["F", "M"]),
        (["T", "C"], [2, 1], ["C", "T"]),
        ([" Oslo ", "Bern", "Oslo"], [2, 1, 2], ["Bern", "Oslo"]),
        (["OSLO", "Bern", "Oslo", "oslo"], [2, 1, 2, 2], ["Bern", "Oslo"]),
        (["New\u00a0York", "New  York", "new york"], [1, 1, 1], ["New York"]),
        (["Z\u00fcrich", "Zu\u0308rich"], [1, 1], ["Z\u00fcrich"]),
        (["AA", "Aa", "aa"], [3, 2, 1], ["aa", "Aa", "AA"]),
        (["Jan 30, 2023", "Feb 2, 2023", "-", "2023-01-30"], [1, 2, None, 1], ["Jan 30, 2023", "Feb 2, 2023"]),
    ],
    ids=lambda case: ascii(case)[:30],
)
def test_text_means_the_same_in_every_format(name, cells, values, levels):
    found = read(FORMS[name](cells), name)
    assert (found.values["x"], found.levels.get("x")) == (values, levels)


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["m", "f", "M"], "Spell them alike if they are one label, or else rename one"),
        (["0.5", "T", "1.5"], "but a number elsewhere"),
        (["01/02/2024", "02/01/2024"], "which part is the day, month or year. Write 2023-01-30"),
        (["1/5/50", "1/5/75"], "which part is the day, month or year"),
        (["30/01/2024", "31/01/2024", "01/30/2024"], "'01/30/2024'"),
        (["2023-02-27", "2023-02-28", "2023-02-30"], "'2023-02-30'"),
        (["3 May 2020", "unknown", "4 May 2020"], "'unknown'"),
    ],
    ids=lambda case: ascii(case)[:30],
)
def test_doubtful_text_is_refused_in_every_format(name, cells, message):
    assert message in refusal(FORMS[name](cells), name)


@pytest.mark.parametrize(
    "dates",
    [
        "Dec 5, 2022|Jan 30, 2023|Feb 2, 2023|Apr 1, 2023",
        "5 December 2022|30 January 2023|2nd of February 2023",
        "Monday, December 5, 2022|Friday, February 3, 2023",
        "05-Dec-22|30-Jan-23|02-Feb-23",
        "05DEC2022|30JAN2023|02FEB2023",
        "12/5/2022|1/30/2023|2/2/2023|10/1/2023",
        "5/12/2022|30/1/2023|2/2/2023",
        "12/31/99|1/30/00|2/2/00",
        "05.12.22|03.01.23|02.02.23",
        "5. Dez. 2022|3. M\u00e4rz 2023|1. Mai 2023",
        "5 d\u00e9c. 2022|3 f\u00e9vr. 2023|1 ao\u00fbt 2023",
        "2023/1/9|2023/1/10|2023/10/1",
        "2023\u5e741\u67089\u65e5|2023\u5e7410\u67081\u65e5",
        "Dec 2022|Jan 2023|Apr 2023",
        "9/2022|10/2022|1/2023",
        "Q4 2022|Q1 2023",
        "January|February|April",
        "Jan 30|Feb 2|Apr 11",
        "9:30|10:00|23:15",
        "1/30/2023 12:10 AM|1/30/2023 9:00 AM|1/30/2023 12:05 PM|1/30/2023 1:00 PM",
        "2023-01-30T12:00:00+02:00|2023-01-30T11:00:00Z|2023-01-30 11:00:00.5 UTC",
    ],
    ids=lambda case: ascii(case)[:30],
)
def test_dates_are_numbered_in_order_of_time(dates):
    ordered = dates.split("|")
    found = read(as_csv(ordered[::-1]), "d.csv")
    assert (found.levels["x"], found.values["x"]) == (ordered, list(range(len(ordered), 0, -1)))


@pytest.mark.parametrize("labels", ["1-1-2|1-2-1|2-1-1", "1:10|1:100|1:20", "April|Bob|May", "2021-22|2022-23"])
def test_what_is_only_like_a_date_is_a_label(labels):
    found = read(as_csv(labels.split("|")), "d.csv")
    assert (found.levels["x"], found.notes) == (labels.split("|"), [])
