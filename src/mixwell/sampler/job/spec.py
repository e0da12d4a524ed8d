"""The spec of a job."""

from mixwell.sampler.methods import AnyMethod
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.specs.method import Mcmc
from mixwell.sampler.studies import AnyStudy


class Spec(BaseSpec):
    method: AnyMethod = Mcmc()
    study: AnyStudy | None = None


def parse_spec(document: object) -> Spec:
    return Spec.parse(document)
