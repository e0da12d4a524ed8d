"""Weighted draws are never handed over as if they were not. The client uses this too, so it imports little."""

from collections.abc import Collection

from mixwell.sampler.errors import SpecError

LOG_WEIGHT = "log_weight__"  # The last variable of an arm whose draws are weighted.


def check_weights_are_expected(variables: Collection[str], weighted: bool) -> None:
    """`variables` are those asked for, and the weights if there are any."""
    if LOG_WEIGHT in variables and len(variables) > 1 and not weighted:
        raise SpecError(
            "These draws are weighted, so their plain mean or histogram would be wrong. The summary allows for that. "
            f"To have them as they are, pass weighted=True, and weigh each by the exponential of {LOG_WEIGHT!r}."
        )
