"""What a model was defined by."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.language.syntax import ModelText, Name
from mixwell.sampler.model.graph.memory import Variable
from mixwell.sampler.model.programs.compiler import CALL, Program
from mixwell.sampler.native.context import Fault

Arrays = dict[str, NDArray[np.float64]]


class Definition:
    """BUGS text and its data. A Python model overrides these traits, and the rest of the sampler asks for them."""

    runs_python = False  # Code that may hang or crash, so only a worker's child process may run it.
    counts_work = True  # Whether the cost of its programs is known.
    simulates_terms = False  # Whether it can simulate the data that its `log_lik` terms are the likelihood of.
    has_idle_prior_term = False  # A `log_prior` term that is always 0.
    how_to_observe = "Give data, or values in observed"

    def __init__(self, text: ModelText, data: Arrays) -> None:
        self.text, self.data = text, data

    def attach(self, lay_out: Callable[[Name], Variable]) -> None:
        """Give cells to the variables that it needs, beyond those that its statements mention."""

    def replicates(self, defined: Sequence[str]) -> dict[str, str]:
        """By the name of observed data, the variable that its simulation goes into."""
        return {name: name for name in defined}

    def own_data(self) -> set[str]:
        """The names in `data` that the user did not give."""
        return set()

    def observed_by_terms(self) -> Sequence[str]:
        """The data that it says its `log_lik` terms are the likelihood of."""
        return ()

    def require_likelihood(self) -> None:
        """Raises SpecError if it can only be simulated."""

    def require_gradient(self, subject: str, field: str) -> None:
        """Raises SpecError if it cannot be differentiated."""

    def gradient_calls(self) -> Program:
        """What adds the part of the gradient that the statements do not give."""
        return np.zeros(0, CALL)

    def check_start(self, values: NDArray[np.float64]) -> None:
        """Raises SpecError for a fault in the definition that a first state shows."""

    def explain(self, fault: Fault, values: NDArray[np.float64]) -> str | None:
        """A fault that is its own, and no statement's."""
        return None
