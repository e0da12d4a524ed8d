"""What the options of every method have, and those of the default one."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError
from mixwell.sampler.options import Options


class MethodOptions(Options):
    # What its draws are: from the posterior, from an approximation to it, or of the model with its data drawn afresh.
    gives: ClassVar[Literal["posterior", "approximation", "simulation"]] = "posterior"

    kind: str

    @property
    def source_job(self) -> str | None:
        """The finished job whose draws it reads."""
        return getattr(self, "job", None)


class Mcmc(MethodOptions):
    kind: Literal["mcmc"] = "mcmc"
    tempering: Literal["auto"] | Annotated[list[float], Field(min_length=2, max_length=limits.MAX_RUNGS)] | None = None
    """Parallel tempering, with a ladder that warm-up adapts or with given powers of the likelihood."""

    @field_validator("tempering")
    @classmethod
    def _descending(cls, given: Any) -> Any:
        if isinstance(given, list) and not (given[0] == 1 and given[-1] > 0 and (np.diff(given) < 0).all()):
            raise SpecError("The powers must start at 1, and fall while staying above 0.")
        return given
