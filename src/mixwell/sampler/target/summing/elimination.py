"""Bucket elimination (Dechter, 1999), carried out once on symbols, which gives a circuit; see `native.sum_product`.

The last state goes first, which for a chain is the backward algorithm. Impossible values are dropped, and gates that
are alike are made only once. So units with the same history share all their work, and those whose histories end alike
share some of it.

A *table* has an item for each setting of the states in its scope: a constant, plus an operand or -1. Operands number
the entries first, and then the gates.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.pointers import Record, Struct, floats, integers, layout, record, short_integers
from mixwell.sampler.target.summing.scopes import NONE, WIDTH, UnsummableError, join

Integers = NDArray[np.integer[Any]]

_TASK = layout(
    "states factors entries sizes patterns scopes heads links starts item_constants item_operands choices setting "
    "gates term_starts gate_patterns constants labels operand_starts operands multiples positions "
    "slots slot_mask hashes weights is_needed",
    "constant",
)


@dataclass(frozen=True)
class Factors:
    """The tables of the model's densities, end to end."""

    scopes: NDArray[np.int32]
    constants: NDArray[np.float64]
    operands: NDArray[np.int32]
    entries: int


@dataclass(frozen=True)
class Circuit:
    """The log density is `constant`, plus the operands times their `weights`. See `native.sum_product` for the rest."""

    constant: float
    weights: NDArray[np.float64]
    is_needed: NDArray[np.bool_]  # By operand.
    term_starts: Integers
    patterns: Integers
    constants: NDArray[np.float64]
    labels: Integers
    operand_starts: Integers
    operands: Integers
    multiples: NDArray[np.float64]
    given: NDArray[np.int32]  # The scope of each state's choices.
    choice_starts: Integers
    choices: Integers
    # The independent parts of the sum. Each is a table with no scope, of a density or else of a state, and its item.
    parts: Integers
    part_constants: NDArray[np.float64]
    part_operands: Integers

    def in_parts(self) -> "Circuit":
        """With every gate worked out and none added up, so that each part can be read by itself."""
        made = np.arange(len(self.is_needed)) < len(self.is_needed) - (np.diff(self.term_starts) <= 0).sum()
        return replace(self, weights=np.zeros(len(made)), is_needed=made)


def table_sizes(scopes: NDArray[np.int32], sizes: Integers) -> NDArray[np.float64]:
    return np.asarray(np.append(sizes, 1.0).take(scopes, mode="clip").prod(axis=1))


def eliminate(factors: Factors, sizes: Integers, patterns: Integers, most_terms: float) -> Circuit:
    """`sizes` counts each state's values. A count has a pattern, and the three terms of its gate in place of values."""
    states, count = len(sizes), len(factors.scopes)
    scopes = np.vstack([factors.scopes, np.full((states, WIDTH), NONE, np.int32)])
    heads, links = np.full(states + 1, -1, np.int32), np.empty(len(scopes), np.int32)
    task = Struct(_TASK, states=states, factors=count, entries=factors.entries, scopes=scopes, heads=heads, links=links)
    if _fill_buckets(task.address):
        raise UnsummableError(f"more than {WIDTH} of them depend on each other at once")
    lengths = table_sizes(scopes, sizes)
    if lengths[count:] @ sizes > most_terms:
        raise UnsummableError(f"the sum would have more than {most_terms:,.0f} terms")
    buckets = np.where(scopes == NONE, -1, scopes).max(axis=1)
    operands = int(lengths[count:] * sizes @ np.bincount(buckets[buckets >= 0], minlength=states))
    starts = np.append(0, np.cumsum(lengths)).astype(np.int64)
    gates, terms = int(lengths[count:].sum()), int(lengths[count:] @ sizes)
    made: dict[str, Any] = {
        "term_starts": np.zeros(gates + 1, np.int32),
        "constants": np.empty(terms),
        "labels": np.empty(terms, np.int32),
        "operand_starts": np.zeros(terms + 1, np.int32),
        "operands": np.empty(operands, np.int32),
        "multiples": np.empty(operands),
        "choices": np.empty(gates, np.int32),
        "weights": np.zeros(factors.entries + gates),
        "is_needed": np.zeros(factors.entries + gates, np.int32),
    }
    slots, gate_patterns = 2 ** (2 * gates).bit_length(), np.empty(gates, np.int32)
    work: dict[str, Any] = {
        "sizes": sizes.astype(np.int32),
        "patterns": patterns.astype(np.int32),
        "gate_patterns": gate_patterns,
        "starts": starts,
        "item_constants": np.append(factors.constants, np.empty(gates)),
        "item_operands": np.append(factors.operands, np.empty(gates, np.int32)),
        "setting": np.zeros(states, np.int32),
        "positions": np.zeros(factors.entries + gates, np.int32),
        "slots": np.zeros(slots, np.int32),
        "slot_mask": slots - 1,
        "hashes": np.empty(gates, np.int64),
    }
    for name, value in (made | work).items():
        task[name] = value
    _eliminate(task.address)
    _weigh(task.address)
    made["is_needed"] = made["is_needed"].astype(bool)
    choice_starts = starts[count:-1] - starts[count]
    parts = np.flatnonzero(buckets < 0)
    made |= {"parts": parts} | {f"part_{x}": work[f"item_{x}"][starts[parts]] for x in ("constants", "operands")}
    return Circuit(task["constant"], patterns=gate_patterns, given=scopes[count:], choice_starts=choice_starts, **made)


@helper
def _put_in_bucket(task: Record, table: int) -> None:
    """That of the last state in its scope. The bucket after the last is for tables with no scope."""
    bucket = task.states
    for k in range(WIDTH):
        state = short_integers(task.scopes)[WIDTH * table + k]
        bucket = bucket if state == NONE else state
    short_integers(task.links)[table], short_integers(task.heads)[bucket] = short_integers(task.heads)[bucket], table


@Native
def _fill_buckets(address: int) -> int:
    """Summing a state out of its bucket's tables gives one more table. Not 0 if its scope is too wide."""
    task = record(address, 0, _TASK)
    for table in range(task.factors - 1, -1, -1):
        _put_in_bucket(task, table)
    for state in range(task.states - 1, -1, -1):
        table, made = short_integers(task.heads)[state], task.factors + state
        while table >= 0:
            for k in range(WIDTH):
                other = short_integers(task.scopes)[WIDTH * table + k]
                if other < state and not join(task.scopes + 4 * WIDTH * made, other):
                    return 1
            table = short_integers(task.links)[table]
        _put_in_bucket(task, made)
    return 0


@helper
def _item(task: Record, table: int) -> int:
    """At the present setting."""
    position = 0
    for k in range(WIDTH):
        state = short_integers(task.scopes)[WIDTH * table + k]
        if state != NONE:
            position = position * short_integers(task.sizes)[state] + short_integers(task.setting)[state]
    return int(integers(task.starts)[table] + position)


@helper
def _scrambled(x: int) -> int:
    x = (x ^ ((x >> 32) & 0xFFFFFFFF)) * 0x2545F4914F6CDD1D + 0x1B873593
    x = (x ^ ((x >> 29) & 0x7FFFFFFFF)) * 0x5851F42D4C957F2D
    return x ^ ((x >> 32) & 0xFFFFFFFF)


@routine
def _write_term(task: Record, state: int, term: int) -> int:
    """The sum of a bucket's items at the present setting. Returns a hash of its operands, in any order."""
    operands, positions = short_integers(task.operands), short_integers(task.positions)
    first = end = short_integers(task.operand_starts)[term]
    table, constant, found = short_integers(task.heads)[state], 0.0, 0
    while table >= 0:
        item = _item(task, table)
        constant, operand = constant + floats(task.item_constants)[item], short_integers(task.item_operands)[item]
        if operand >= 0:
            found += _scrambled(operand)
            if not (first <= positions[operand] < end and operands[positions[operand]] == operand):
                positions[operand], operands[end], floats(task.multiples)[end] = end, operand, 0.0
                end += 1
            floats(task.multiples)[positions[operand]] += 1
        table = short_integers(task.links)[table]
    floats(task.constants)[term], short_integers(task.operand_starts)[term + 1] = constant, end
    short_integers(task.labels)[term] = short_integers(task.setting)[state]
    return found


@routine
def _gate_for(task: Record, found: int, end: int, pattern: int) -> int:
    """The gate that has this hash. If there is none, the terms just written become it."""
    slots, slot = short_integers(task.slots), found & task.slot_mask
    while slots[slot]:
        if integers(task.hashes)[slots[slot] - 1] == found:
            return int(slots[slot] - 1)
        slot = (slot + 1) & task.slot_mask
    gate, task.gates = task.gates, task.gates + 1
    slots[slot], integers(task.hashes)[gate] = gate + 1, found
    short_integers(task.term_starts)[gate + 1], short_integers(task.gate_patterns)[gate] = end, pattern
    return int(gate)


@routine
def _sum_state(task: Record, state: int) -> tuple[float, int, int]:
    """At the present setting of the other states: the item, and the choice."""
    pattern, constants = short_integers(task.patterns)[state], floats(task.constants)
    first = end = short_integers(task.term_starts)[task.gates]
    found, sole = _scrambled(pattern), 0
    for label in range(short_integers(task.sizes)[state]):
        short_integers(task.setting)[state] = label
        own = _write_term(task, state, end)
        if constants[end] == -math.inf:
            if pattern >= 0:  # No count is possible, or with a rate of 0 only the least.
                pattern = -1
                break
            continue
        found = _scrambled(_scrambled(_scrambled(found + label) + own) + integers(task.constants)[end])
        sole, end = own, end + 1
    if end == first:
        return -math.inf, -1, ~0
    if end > first + 1:
        gate = _gate_for(task, found, end, pattern)
        return 0.0, task.entries + gate, gate
    constant, choice = constants[first], ~short_integers(task.labels)[first]
    low, high = short_integers(task.operand_starts)[first], short_integers(task.operand_starts)[end]
    if high == low or (high == low + 1 and floats(task.multiples)[low] == 1):
        return constant, short_integers(task.operands)[low] if high > low else -1, choice
    constants[first] = 0.0
    return constant, task.entries + _gate_for(task, _scrambled(sole), end, -1), choice


@Native
def _eliminate(address: int) -> None:
    task = record(address, 0, _TASK)
    starts, sizes = integers(task.starts), short_integers(task.sizes)
    for state in range(task.states - 1, -1, -1):
        table = task.factors + state
        for item in range(starts[table], starts[table + 1]):
            rest = item - starts[table]
            for k in range(WIDTH - 1, -1, -1):
                other = short_integers(task.scopes)[WIDTH * table + k]
                if other != NONE:
                    short_integers(task.setting)[other], rest = rest % sizes[other], rest // sizes[other]
            constant, operand, choice = _sum_state(task, state)
            floats(task.item_constants)[item], short_integers(task.item_operands)[item] = constant, operand
            short_integers(task.choices)[item - starts[task.factors]] = choice


@Native
def _weigh(address: int) -> None:
    """A gate of one term is a plain sum, which hands its weight to its operands."""
    task = record(address, 0, _TASK)
    weights, is_needed, table = (
        floats(task.weights),
        short_integers(task.is_needed),
        short_integers(task.heads)[task.states],
    )
    while table >= 0:
        item = integers(task.starts)[table]
        task.constant += floats(task.item_constants)[item]
        operand = short_integers(task.item_operands)[item]
        if operand >= 0:
            weights[operand] += 1
        table = short_integers(task.links)[table]
    terms, starts = short_integers(task.term_starts), short_integers(task.operand_starts)
    for own in range(task.entries + task.gates - 1, -1, -1):
        gate = own - task.entries
        is_plain = gate >= 0 and terms[gate + 1] == terms[gate] + 1
        is_needed[own] |= weights[own] > 0 and not is_plain
        if gate >= 0:
            for k in range(starts[terms[gate]], starts[terms[gate + 1]]):
                is_needed[short_integers(task.operands)[k]] |= is_needed[own]
                weights[short_integers(task.operands)[k]] += is_plain * weights[own] * floats(task.multiples)[k]
        weights[own] *= not is_plain
