"""Labels that are dates or times. A whole column settles what one date leaves open, such as which number is the day."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product

# In English, German, French, Spanish, Italian, Portuguese and Dutch. A name may be cut to three letters or more.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz maerz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri sat sun "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so "
    "lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo"
)
_FILLERS = "st nd rd th er of the at de del den um \u5e74 \u6708 \u65e5"
_SKIPPED = {*_WEEKDAYS.split(), *_FILLERS.split()}

_TIME = re.compile(
    r"(?:^|[ t:])(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-6][0-9](?:[.,][0-9]{1,9})?))?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)? ?(?:z|uhr|[a-z]{1,4}[tc])? ?(?P<offset>[-+][0-9]{2}(?::?[0-9]{2})?)?(?= |$)"
)
_PLAIN = re.compile(r"[-\w/.,' ]*")
_WORD = re.compile(r"q[1-4](?![0-9])|[0-9]+|[^\W0-9]+")
_LONGEST, _SAMPLED, _LEAP_YEAR = 60, 200, 2000

# A shape has Y for four digits, n for one or two, M for a month's name and Q for a quarter. These are the meanings of
# its fields to those who write the day first, the month first, and the year first.
_MEANINGS = {
    **dict.fromkeys(("Ynn", "YMn"), ("ymd",) * 3),
    **dict.fromkeys(("nMY", "nMn", "n.nY", "n.nn"), ("dmy",) * 3),
    **dict.fromkeys(("MnY", "Mnn"), ("mdy",) * 3),
    **dict.fromkeys(("MY", "nY", "QY"), ("my",) * 3),
    **dict.fromkeys(("YM", "Yn", "YQ"), ("ym",) * 3),
    "nnY": ("dmy", "mdy", "dmy"),
    "nnn": ("dmy", "mdy", "dmy"),
    "n-nn": ("dmy", "mdy", "ymd"),
    "M-n": ("md", "md", "my"),
    "Mn": ("md",) * 3,
    "nM": ("dm",) * 3,
    "M": ("m",) * 3,
    "": ("",) * 3,
}
_FIRST_YEARS = (1969, 1930)  # Of the century that two digits stand for: in POSIX and R, and in spreadsheets.


@dataclass(frozen=True)
class _Written:
    shape: str
    fields: list[int]
    seconds: float


def readings(labels: Sequence[str]) -> list[list[float]]:
    """Each way to read all the labels as moments, in seconds. There is none unless all are dates or times."""
    written = []
    for label in labels:
        if (each := _written(label)) is None:
            return []
        written.append(each)
    shapes = sorted({each.shape for each in written})
    if len({frozenset(_MEANINGS[shape][0]) & {"y", "m"} for shape in shapes}) != 1:
        return []  # Some have a year or a month and others none.
    meanings = dict.fromkeys(tuple(_MEANINGS[shape][custom] for shape in shapes) for custom in range(3))
    first_years = _FIRST_YEARS[: 1 if all("Y" in shape for shape in shapes) else None]
    found: list[list[float]] = []
    for chosen, first_year in product(meanings, first_years):
        by_shape = dict(zip(shapes, chosen, strict=True))
        try:
            moments = [_moment(each, by_shape[each.shape], first_year) for each in written]
        except ValueError:
            continue
        found += [moments] * (moments not in found)
    return found


def stray_among_dates(labels: Sequence[str]) -> str | None:
    """For labels that have no reading: if most are whole dates, one that does not fit with those before it."""
    sample = labels[:_SAMPLED]
    if 2 * sum(map(_is_whole_date, sample)) <= len(sample):
        return None
    if stray := next((label for label in labels if not _is_whole_date(label)), None):
        return stray
    fits, fails = 1, len(labels)
    while fails - fits > 1:
        middle = (fits + fails) // 2
        fits, fails = (middle, fails) if readings(labels[:middle]) else (fits, middle)
    return labels[fails - 1]


def _is_whole_date(label: str) -> bool:
    """Three small numbers alone are as likely to be a plot's code."""
    written = _written(label)
    return bool(written and len(written.fields) == 3 and {"Y", "M"} & set(written.shape) and readings([label]))


def _written(label: str) -> _Written | None:
    if len(label) > _LONGEST:
        return None
    text, seconds = label.lower(), 0.0
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    if time := _TIME.search(text):
        text, seconds = f"{text[: time.start()]} {text[time.end() :]}", _seconds(time)
    if not _PLAIN.fullmatch(text):
        return None
    shape, fields = "", []
    for word in _WORD.findall(text):
        if word in _SKIPPED:
            continue
        if word in _MONTHS:
            kind, number = "M", _MONTHS[word]
        elif word.isascii() and word.isdigit() and len(word) in (1, 2, 4):
            kind, number = "Y" if len(word) == 4 else "n", int(word)
        elif word in ("q1", "q2", "q3", "q4"):
            kind, number = "Q", 3 * int(word[1])
        else:
            return None
        shape += kind
        fields.append(number)
    # The separator is a clue: only the day comes first between points, and only the year between dashes.
    shape = next((x for mark in ".-" if mark in text and (x := shape[:1] + mark + shape[1:]) in _MEANINGS), shape)
    if shape in ("nnn", "n.nn", "n-nn") and len(re.findall("[0-9]+", text)[-1]) < 2:
        return None  # such as the version 1.2.3
    return _Written(shape, fields, seconds) if shape in _MEANINGS and (shape or time) else None


def _seconds(time: re.Match[str]) -> float:
    hour = int(time["hour"]) % 12 + 12 * (time["half"] == "p") if time["half"] else int(time["hour"])
    offset = (time["offset"] or "+00").replace(":", "").ljust(5, "0")
    ahead = (-1 if offset[0] == "-" else 1) * (60 * int(offset[1:3]) + int(offset[3:]))
    return 60 * (60 * hour + int(time["minute"]) - ahead) + float((time["second"] or "0").replace(",", "."))


def _moment(written: _Written, meaning: str, first_year: int) -> float:
    """Raises ValueError if there is no such day."""
    fields = dict(zip(meaning, written.fields, strict=True))
    year = fields.get("y", _LEAP_YEAR)
    if "y" in fields and "Y" not in written.shape:
        year = first_year + (year - first_year) % 100
    return 86_400 * date(year, fields.get("m", 1), fields.get("d", 1)).toordinal() + written.seconds
