"""A test that is run on every kept draw, for states that a model's approximations would spoil."""

from abc import ABC, abstractmethod
from typing import ClassVar

from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.compiler import Program


class Watch(ABC):
    """`program` adds up to 1 in a state that is suspect, and otherwise to 0. `name` is the variable concerned."""

    code: ClassVar[str]  # Of the finding.
    name: str
    program: Program

    @classmethod
    @abstractmethod
    def of(cls, model: Model) -> "list[Watch]":
        """Those that a model needs."""

    @abstractmethod
    def take_count(self) -> int:
        """Of the suspect states that the program has been run in since this was last asked."""

    @staticmethod
    @abstractmethod
    def message(name: str, chain: int, count: int) -> str: ...
