"""Spot checks look for one symptom each, in a few of a chain's states. They see nodes that are not monitored too."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from mixwell.sampler.model.programs.state import State


class SpotCheck(ABC):
    code: ClassVar[str]
    applies: bool

    @abstractmethod
    def suspects(self, state: State) -> Iterable[str]:
        """The variables that show the symptom. The state is a copy of the chain's, and may be changed."""
