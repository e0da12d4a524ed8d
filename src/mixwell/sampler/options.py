"""The base of every part of a spec, and Pydantic's complaints about one as an error that names its field."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from mixwell.sampler.errors import SpecError, suggestion

NO_CONTROLS = r"^[^\x00-\x1f\x7f]*$"
Label = Annotated[str, Field(min_length=1, max_length=200, pattern=NO_CONTROLS)]
Schedule = Literal["cycle", "palindrome", "random"]
Positive = Annotated[float, Field(gt=0)]


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, given: Any) -> Any:
        for name in given if isinstance(given, dict) else ():
            if name not in cls.model_fields:
                hint = suggestion(str(name), cls.model_fields) or f" The fields are {', '.join(cls.model_fields)}."
                raise SpecError(f"Unknown field.{hint}", str(name)[:200])
        return given


def by_kind(union: Any) -> dict[str, Any]:
    """The classes in an annotated union that is told apart by `kind`."""
    return {get_args(each.model_fields["kind"].annotation)[0]: each for each in get_args(get_args(union)[0])}


def reading_field(document: object) -> str | None:
    """The field of a spec's document whose `job` names an earlier one."""
    parts = document if isinstance(document, dict) else {}
    return next((x for x in ("method", "study") if isinstance(parts.get(x), dict) and parts[x].get("job")), None)


def first_fault(error: ValidationError, document: object) -> SpecError:
    faults = [_as_spec_error(detail, document) for detail in error.errors(include_url=False)]
    # A union reports once for each of its members; the deepest fault is the one that was meant.
    first = (faults[0].field or "").split(".")
    related = [fault for fault in faults if (fault.field or "").split(".")[: len(first)] == first]
    return max(related, key=lambda fault: len(fault.field or ""))


def _as_spec_error(detail: ErrorDetails, document: Any) -> SpecError:
    path = []
    for position, part in enumerate(detail["loc"]):
        # Pydantic's paths also name the members of unions, which are no part of the document.
        if (isinstance(document, dict) and part in document) or (isinstance(document, list) and isinstance(part, int)):
            path.append(str(part)[:200])
            document = document[part]  # type: ignore[index]
        elif detail["type"] == "missing" and position == len(detail["loc"]) - 1:
            path.append(str(part))
    context, message = detail.get("ctx", {}), f"{detail['msg']}."
    if isinstance(cause := context.get("error"), SpecError):
        return SpecError(cause.message, ".".join([*path, *filter(None, [cause.field])]))
    if detail["type"] == "union_tag_invalid":
        kinds = context["expected_tags"].replace("'", "")
        hint = suggestion(context["tag"], kinds.split(", "))
        return SpecError(
            f"Unknown kind '{context['tag'][:60]}'.{hint} The kinds are {kinds}.", ".".join([*path, "kind"])
        )
    if detail["type"] == "union_tag_not_found":
        return SpecError("This field is required.", ".".join([*path, "kind"]))
    if detail["type"] == "missing":
        message = "This field is required."
    elif detail["type"] == "string_pattern_mismatch" and context["pattern"] == NO_CONTROLS:
        message = "A name may not hold control characters."
    return SpecError(message, ".".join(path))
