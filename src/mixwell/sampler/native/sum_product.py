"""Evaluate a sum-product circuit in logs, differentiate it, and draw the states that it sums over.

A *gate* is the log of the sum of the exponentials of its *terms*, one for each value of a state. A term is a constant
plus multiples of some cells, which may be earlier gates. A gate for a count has three terms with other meanings: the
log of the first term of its series, the log rate and the size (see `count_series`).
"""

import math

from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.count_series import draw_count, series
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.pointers import Floats, Record, floats, integers, layout, record, short_integers

# Gate g has the terms from `term_starts[g]`, and term t the operands from `operand_starts[t]`. `patterns` gives each
# gate's observed counts, as a stretch of `seen` from `seen_starts`, or -1. The gates' own cells start at `first_cell`.
CIRCUIT = layout("first_cell term_starts constants labels operand_starts operands multiples patterns seen_starts seen")
# State s is drawn given the states from `given_starts[s]`, whose values pick one of its `choices`: a gate, or the
# complement of the only possible value's label. `scratch` has room for each term's chance, from `first_chance`.
DRAWING = layout("circuit gates states cells lowest sizes given_starts given choice_starts choices first_chance")
HALF_BITS = 31  # A statement's table holds 32-bit numbers, so the circuit's address is passed in two halves.


@helper
def _term(circuit: Record, values: Floats, term: int) -> float:
    starts, total = short_integers(circuit.operand_starts), floats(circuit.constants)[term]
    for k in range(starts[term], starts[term + 1]):
        total += floats(circuit.multiples)[k] * values[short_integers(circuit.operands)[k]]
    return float(total)


@helper
def _pass_back(circuit: Record, adjoints: Floats, term: int, adjoint: float) -> None:
    starts = short_integers(circuit.operand_starts)
    for k in range(starts[term], starts[term + 1]):
        adjoints[short_integers(circuit.operands)[k]] += floats(circuit.multiples)[k] * adjoint


@helper
def _seen(circuit: Record, gate: int) -> tuple[int, int]:
    """The address and number of a series' observed counts."""
    starts, pattern = short_integers(circuit.seen_starts), short_integers(circuit.patterns)[gate]
    return circuit.seen + 8 * starts[pattern], starts[pattern + 1] - starts[pattern]


@Native
def sum_gates(context_address: int, first: int, end: int, high: int, low: int) -> None:
    context, circuit = record(context_address, 0, CONTEXT), record((high << HALF_BITS) + low, 0, CIRCUIT)
    values, starts = floats(context.values), short_integers(circuit.term_starts)
    for gate in range(first, end):
        head = starts[gate]
        best, total = _term(circuit, values, head), 1.0
        if short_integers(circuit.patterns)[gate] >= 0:
            if best > -math.inf:
                seen, count = _seen(circuit, gate)
                rate, size = _term(circuit, values, head + 1), _term(circuit, values, head + 2)
                best += series(context, seen, count, rate, size)[0]
        else:
            for term in range(head + 1, starts[gate + 1]):
                own = _term(circuit, values, term)
                if own != -math.inf:
                    share = math.exp(-abs(own - best))
                    best, total = (own, total * share + 1) if own > best else (best, total + share)
        values[circuit.first_cell + gate] = best if total == 1 else best + math.log(total)


@Native
def pull_back_gates(context_address: int, first: int, end: int, high: int, low: int) -> None:
    context, circuit = record(context_address, 0, CONTEXT), record((high << HALF_BITS) + low, 0, CIRCUIT)
    values, adjoints, starts = floats(context.values), floats(context.adjoints), short_integers(circuit.term_starts)
    for gate in range(end - 1, first - 1, -1):
        adjoint, value = adjoints[circuit.first_cell + gate], values[circuit.first_cell + gate]
        head, last = starts[gate], starts[gate + 1] - 1
        if adjoint == 0 or value == -math.inf:
            continue
        if short_integers(circuit.patterns)[gate] >= 0:
            seen, count = _seen(circuit, gate)
            rate, size = _term(circuit, values, head + 1), _term(circuit, values, head + 2)
            _, by_rate, by_size = series(context, seen, count, rate, size)
            _pass_back(circuit, adjoints, head, adjoint)
            _pass_back(circuit, adjoints, head + 1, adjoint * by_rate)
            _pass_back(circuit, adjoints, head + 2, adjoint * by_size)
        else:
            for term in range(head, last + 1):
                share = 1.0 if head == last else math.exp(_term(circuit, values, term) - value)
                _pass_back(circuit, adjoints, term, adjoint * share)


@Native
def draw_states(context_address: int, drawing_address: int, first: int, end: int) -> float:
    """A kernel. Given current gates, it draws the states exactly. While proving, it returns their log probability."""
    context, drawing = record(context_address, 0, CONTEXT), record(drawing_address, 0, DRAWING)
    circuit = record(drawing.circuit, 0, CIRCUIT)
    values, chances = floats(context.values), floats(context.scratch + 8 * drawing.first_chance)
    starts, given_starts = short_integers(circuit.term_starts), short_integers(drawing.given_starts)
    cells, least, log_chance = short_integers(drawing.cells), floats(drawing.lowest), 0.0
    for gate in range(drawing.gates):
        if short_integers(circuit.patterns)[gate] < 0:
            reached = 0.0
            for term in range(starts[gate], starts[gate + 1] - 1):
                reached += math.exp(_term(circuit, values, term) - values[circuit.first_cell + gate])
                chances[term] = reached
    for state in range(drawing.states):
        position = 0
        for k in range(given_starts[state], given_starts[state + 1]):
            other = short_integers(drawing.given)[k]
            position = position * short_integers(drawing.sizes)[other] + int(values[cells[other]] - least[other])
        gate = short_integers(drawing.choices)[integers(drawing.choice_starts)[state] + position]
        if gate < 0:
            values[cells[state]] = least[state] + ~gate
            continue
        term, total = starts[gate], values[circuit.first_cell + gate]
        if short_integers(circuit.patterns)[gate] >= 0:
            seen, count = _seen(circuit, gate)
            rate, size = _term(circuit, values, term + 1), _term(circuit, values, term + 2)
            drawn, own = draw_count(context, seen, count, rate, size, total - _term(circuit, values, term))
            values[cells[state]], log_chance = drawn, log_chance + own
            continue
        level = stream.uniform(context.stream)
        for earlier in range(starts[gate], starts[gate + 1] - 1):
            term += chances[earlier] <= level
        values[cells[state]] = least[state] + short_integers(circuit.labels)[term]
        if context.is_proving:
            log_chance += _term(circuit, values, term) - total
    return log_chance
