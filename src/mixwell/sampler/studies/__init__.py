"""The studies. To add one, write its file and add it to `AnyStudy`."""

from typing import Annotated

from pydantic import Field

from mixwell.sampler.studies.audit import Audit
from mixwell.sampler.studies.cross_check import CrossCheck
from mixwell.sampler.studies.cross_validation.study import CrossValidation
from mixwell.sampler.studies.geweke import Geweke
from mixwell.sampler.studies.move_check import MoveCheck
from mixwell.sampler.studies.move_mix import MoveMix
from mixwell.sampler.studies.multi_start import MultiStart
from mixwell.sampler.studies.path_sampling import PathSampling
from mixwell.sampler.studies.prior_check import PriorCheck
from mixwell.sampler.studies.sbc import Sbc
from mixwell.sampler.studies.simulation.study import Simulation
from mixwell.sampler.studies.sweep import Sweep

AnyStudy = Annotated[
    MultiStart
    | MoveMix
    | MoveCheck
    | PriorCheck
    | Geweke
    | Sbc
    | Audit
    | Sweep
    | PathSampling
    | CrossCheck
    | CrossValidation
    | Simulation,
    Field(discriminator="kind"),
]
