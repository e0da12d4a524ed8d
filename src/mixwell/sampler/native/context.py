"""The record that all machine code of one chain shares."""

from enum import IntEnum

import numpy as np

CONTEXT = np.dtype(
    [
        # Addresses of the arrays with one float a cell, and of the NumPy bit generator.
        ("values", "i8"),
        ("tangents", "i8"),
        ("adjoints", "i8"),
        ("scratch", "i8"),
        ("powers", "i8"),  # Under tempering, the power of each node's density.
        ("stream", "i8"),
        ("fault", "i8"),
        ("fault_cell", "i8"),
        ("first_sum", "f8"),  # What a program run from Python added up.
        ("second_sum", "f8"),  # A kernel returns its first sum, and adds its second here.
        ("backward", "i8"),  # Whether this is the second half of a palindrome.
        ("iteration", "i8"),
        ("warmup", "i8"),
        ("attempts", "i8"),
        ("accepted", "i8"),
        ("work", "f8"),  # Counted, not timed: see `lanes`.
        ("wants_review", "i8"),  # A move asks for Python's help when this iteration ends.
        ("inner", "i8"),  # The record of a step that the running step has within it.
        # While it `is_proving`, an exact draw adds here the change in log density that its own conditional implies.
        ("is_proving", "i8"),
        ("claimed", "f8"),
        ("is_hot", "i8"),  # Whether this is a tempered copy, whose draws are not kept.
        # The density of the blanket last updated, which a repeat of that update need not compute again.
        ("cached_blanket", "i8"),
        ("cached_density", "f8"),
        ("is_saved", "i8"),  # Whether `scratch` also holds that blanket's computed nodes.
        ("unsolved", "i8"),  # How often differential equations could not be solved.
        ("solves_strictly", "i8"),  # Whether they are being solved more finely, as a check.
    ]
)


class Fault(IntEnum):
    """Why a chain cannot go on. A mere bad density rejects the proposal instead."""

    NONE = 0
    INDEX = 1
    UNDEFINED = 2
    PARAMETERS = 3
    CONDITIONAL = 4
    RATIO = 5
    IMPOSSIBLE = 6
    PLUGIN = 7


def offset(field: str) -> int:
    assert CONTEXT.fields is not None
    return CONTEXT.fields[field][1]
