"""What an arm's chains sample. Checks of a sampler run it on targets whose answer is known some other way."""

from enum import StrEnum
from typing import Literal

DrawsFrom = Literal["posterior", "prior", "replicates"]

NOT_THE_POSTERIOR: dict[DrawsFrom, str] = {
    "prior": "These draws are from the prior, not the posterior.",
    "replicates": "These come from fits to simulated data. None is the posterior of the job's data.",
}


class Regime(StrEnum):
    POSTERIOR = "posterior"
    PRIOR = "prior"  # The moves, with the likelihood off.
    PRIOR_SIMULATED = "prior_simulated"
    JOINT = "joint"  # The moves, with the data drawn afresh in each iteration.
    JOINT_SIMULATED = "joint_simulated"
    REPLICATE = "replicate"  # The moves, on data that are simulated for each chain or fit.

    @property
    def has_likelihood(self) -> bool:
        return self not in (Regime.PRIOR, Regime.PRIOR_SIMULATED)

    @property
    def draws_data(self) -> bool:
        return self in (Regime.JOINT, Regime.JOINT_SIMULATED, Regime.REPLICATE)

    @property
    def is_simulated(self) -> bool:
        return self in (Regime.PRIOR_SIMULATED, Regime.JOINT_SIMULATED)

    @property
    def draws_from(self) -> DrawsFrom:
        return "posterior" if self is Regime.POSTERIOR else "replicates" if self is Regime.REPLICATE else "prior"
