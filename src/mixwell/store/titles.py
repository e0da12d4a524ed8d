"""What a job is called where people see it, and search for it."""

from sqlalchemy import Text, func, literal

from mixwell.store.records import ORIGIN_KEY, JsonObject
from mixwell.store.tables import jobs

_ID_DIGITS, _SHOWN_DIGITS = 32, 8

FOLDED_TITLE = func.coalesce(
    func.nullif(jobs.c.folded_name, ""),
    literal("job ", Text).concat(func.substr(jobs.c.id, _ID_DIGITS - _SHOWN_DIGITS + 1)),
    type_=jobs.c.folded_name.type,
)


def given_name(outline: JsonObject) -> str:
    """The spec's name, or the files of imported draws."""
    return ", ".join(outline[ORIGIN_KEY]["files"]) if ORIGIN_KEY in outline else outline.get("name") or ""


def title(job_id: str, outline: JsonObject) -> str:
    return given_name(outline) or f"Job {job_id[-_SHOWN_DIGITS:]}"
