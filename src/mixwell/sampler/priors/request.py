"""What an expert states about a quantity."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidationError, field_validator

from mixwell.sampler.errors import SpecError
from mixwell.sampler.options import Options, first_fault

FamilyName = Literal["normal", "t", "exponential", "gamma", "lognormal", "weibull", "beta"]

MAX_STATEMENTS = 100
MAX_SIZE = 1e100
LEAST_PROBABILITY = 1e-6
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9._]{0,99}")
_KEYWORDS = ("data", "for", "in", "model", "var", "log_lik", "log_prior")


def _moderate(value: float) -> float:
    if value and not 1 / MAX_SIZE <= abs(value) <= MAX_SIZE:
        raise SpecError(f"A number is 0, or from {1 / MAX_SIZE:g} to {MAX_SIZE:g} in size. Change the units.")
    return value


def _uncertain(probability: float) -> float:
    if not LEAST_PROBABILITY <= probability <= 1 - LEAST_PROBABILITY:
        raise SpecError(
            f"A probability is from {LEAST_PROBABILITY:f} to {1 - LEAST_PROBABILITY:f}: write 0.8 for 80%, "
            "and state a certainty as a lower or upper limit."
        )
    return probability


Value = Annotated[float, Field(strict=True), AfterValidator(_moderate)]
Probability = Annotated[float, Field(strict=True), AfterValidator(_uncertain)]


class Below(Options):
    """P(X < value) = probability."""

    value: Value
    probability: Probability


class CentralInterval(Options):
    """The quantity lies between the ends with this probability, and is as likely to be below as above them."""

    lower: Value
    upper: Value
    probability: Probability


class PriorRequest(Options):
    name: str = "x"
    """The variable's name in the model."""
    family: FamilyName | None = None
    """The default is the best of those that suit the limits."""
    degrees: Annotated[float, Field(ge=1, le=1000)] = 4
    """The degrees of freedom of the t family, which are not fitted."""
    lower: Value | None = None
    """A limit below which the quantity cannot lie."""
    upper: Value | None = None
    """A limit above which the quantity cannot lie. It needs `lower`."""
    mean: Value | None = None
    sd: Annotated[float, Field(gt=0, strict=True), AfterValidator(_moderate)] | None = None
    median: Value | None = None
    mode: Value | None = None
    below: Annotated[list[Below], Field(max_length=MAX_STATEMENTS)] = Field(default_factory=list)
    intervals: Annotated[list[CentralInterval], Field(max_length=MAX_STATEMENTS)] = Field(default_factory=list)
    quartiles: Annotated[list[Value], Field(min_length=3, max_length=3)] | None = None
    """The lower quartile, the median and the upper quartile."""
    chips: Annotated[list[Annotated[float, Field(ge=0, le=1e9)]], Field(max_length=MAX_STATEMENTS)] | None = None
    """Roulette: the chips in each bin, from left to right."""
    edges: Annotated[list[Value], Field(max_length=MAX_STATEMENTS + 1)] | None = None
    """Every edge of the chips' bins, or the outer two of equal bins. The default is `lower` and `upper`."""

    @field_validator("name")
    @classmethod
    def _a_bugs_name(cls, name: str) -> str:
        if not _NAME.fullmatch(name):
            raise SpecError("A name is a letter and then up to 99 letters, digits, dots or underscores.")
        if name in _KEYWORDS:
            raise SpecError(f"'{name}' is a word of the model language. Choose another name.")
        return name


def parse_request(document: object) -> PriorRequest:
    """Raises SpecError for the first fault."""
    if not isinstance(document, dict):
        raise SpecError('The statements are a JSON object, such as {"mean": 1, "sd": 2}.')
    try:
        return PriorRequest.model_validate(document)
    except ValidationError as error:
        raise first_fault(error, document) from None
