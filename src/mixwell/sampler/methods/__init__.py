"""The methods. To add one, write its file and add it to `AnyMethod`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mixwell.sampler.methods.abc.method import Abc
from mixwell.sampler.methods.bridge import Bridge
from mixwell.sampler.methods.forward import Forward
from mixwell.sampler.methods.grid.method import Grid
from mixwell.sampler.methods.importance import Importance
from mixwell.sampler.methods.loo import Loo
from mixwell.sampler.methods.nested import Nested
from mixwell.sampler.methods.optimize import Optimize
from mixwell.sampler.methods.rejection import Rejection
from mixwell.sampler.methods.smc import Smc
from mixwell.sampler.specs.method import Mcmc


def _mcmc_by_default(given: Any) -> Any:
    return {"kind": "mcmc"} | given if isinstance(given, dict) else given


AnyMethod = Annotated[
    Mcmc | Grid | Optimize | Forward | Rejection | Importance | Nested | Smc | Bridge | Loo | Abc,
    Field(discriminator="kind"),
    BeforeValidator(_mcmc_by_default),
]
