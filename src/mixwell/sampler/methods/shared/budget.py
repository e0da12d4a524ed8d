"""Give up early on a search that cannot finish."""

import math
from typing import Annotated

from pydantic import Field

Tries = Annotated[int, Field(ge=1, le=10**13)]
DEFAULT_TRIES = 100_000_000


def is_hopeless(found: int, tried: int, wanted: int, allowed: int) -> bool:
    """Whether `allowed` tries will find fewer than are `wanted`, even at a rate well above the one so far."""
    hopeful_rate = (found + 5 + 4 * math.sqrt(found)) / tried
    return found < wanted and found + hopeful_rate * max(allowed - tried, 0) < wanted
