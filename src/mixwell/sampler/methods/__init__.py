"""The methods. To add one, write its file and add it to `AnyMethod`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mixwell.sampler.methods.abc.method import Abc
from mixwell.sampler.methods.bridge import Bridge
from mixwell.sampler.methods.dic import Dic
from mixwell.sampler.methods.forward import Forward
from mixwell.sampler.methods.grid.method import Grid
from mixwell.sampler.methods.importance import Importance
from mixwell.sampler.methods.loo import Loo
from mixwell.sampler.methods.nested import Nested
from mixwell.sampler.methods.optimize import Optimize
from mixwell.sampler.methods.rejection import Rejection
from mixwell.sampler.methods.smc import Smc
from mixwell.sampler.options import by_kind
from mixwell.sampler.records.regime import DrawsFrom, Regime
from mixwell.sampler.specs.method import Mcmc, MethodOptions


def _mcmc_by_default(given: Any) -> Any:
    return {"kind": "mcmc"} | given if isinstance(given, dict) else given


AnyMethod = Annotated[
    Mcmc | Grid | Optimize | Forward | Rejection | Importance | Nested | Smc | Bridge | Loo | Dic | Abc,
    Field(discriminator="kind"),
    BeforeValidator(_mcmc_by_default),
]


_BY_KIND: dict[str, type[MethodOptions]] = by_kind(AnyMethod)


def method_type(kind: str) -> type[MethodOptions]:
    """For the traits of the method that an arm names."""
    return _BY_KIND[kind]


def draws_from(regime: Regime, kind: str, outline: Mapping[str, Any]) -> DrawsFrom:
    """For an arm's regime and method, and its job's spec as JSON."""
    simulates_prior = method_type(kind).gives == "simulation" and not outline.get("method", {}).get("job")
    return "prior" if simulates_prior else regime.draws_from
