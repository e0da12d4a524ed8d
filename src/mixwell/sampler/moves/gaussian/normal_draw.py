"""The machine code of a `NormalBlock`: assemble and factorise its precision, then draw it or integrate it out."""

import math

from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.gaussian.envelope import ENVELOPE, factorise, solve_lower, solve_upper
from mixwell.sampler.moves.gaussian.pencil import PENCIL, draw_in_basis, integral_in_basis
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT, Fault
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.pointers import Record, floats, integers, layout, record

BLOCK = layout(
    f"{ENVELOPE} {PENCIL} entry_count has_flat_prior cells shift gradient gradient_count recompute recompute_count "
    # Summed statement s adds `sums[k]`, times what call s of `scales` returns, at `places[k]`.
    "summed_count scales sum_starts sums places "
    # Colour c seeds some cells, runs `slope_calls`, and reads entries of `slopes` from some factors' cells.
    "colour_count seed_starts seeds slope_calls slope_count clears clear_count read_starts read_cells read_entries "
    # Factor f has a cell, and the entries from `factor_starts[f]`, each with a column.
    "factor_count factor_cells factor_starts columns slopes precisions precision_count",
    "work",
)
_TETHER, _LARGEST_GAIN = 1e-9, 1e10


@routine
def _assemble(context: Record, move: Record) -> None:
    matrix, slopes, scratch = floats(move.matrix), floats(move.slopes), floats(context.scratch)
    for k in range(move.entry_count):
        matrix[k] = 0.0
    for statement in range(move.summed_count):
        scale = run(context, move.scales, statement, statement + 1)
        for k in range(integers(move.sum_starts)[statement], integers(move.sum_starts)[statement + 1]):
            matrix[integers(move.places)[k]] += scale * floats(move.sums)[k]
    for colour in range(move.colour_count):
        first, end = integers(move.seed_starts)[colour], integers(move.seed_starts)[colour + 1]
        for k in range(first, end):
            floats(context.tangents)[integers(move.seeds)[k]] = 1.0
        run(context, move.slope_calls, 0, move.slope_count)
        for k in range(first, end):
            floats(context.tangents)[integers(move.seeds)[k]] = 0.0
        for k in range(integers(move.read_starts)[colour], integers(move.read_starts)[colour + 1]):
            slopes[integers(move.read_entries)[k]] = scratch[integers(move.read_cells)[k]]
    run(context, move.clears, 0, move.clear_count)
    run(context, move.precisions, 0, move.precision_count)
    columns = integers(move.columns)
    for factor in range(move.factor_count):
        first, end = integers(move.factor_starts)[factor], integers(move.factor_starts)[factor + 1]
        precision = scratch[integers(move.factor_cells)[factor]]
        for k in range(first, end):
            weight, base = precision * slopes[k], integers(move.bases)[columns[k]]
            for other in range(first, k + 1 if weight != 0 else first):
                matrix[base + columns[other]] += weight * slopes[other]


@routine
def _draw_by_factor(context: Record, move: Record) -> None:
    """Turns `move.shift` from the gradient into the step to a fresh draw. It is NaN if there is none."""
    shift, matrix = floats(move.shift), floats(move.matrix)
    _assemble(context, move)
    is_sound = factorise(move)
    if not is_sound:
        # Nearly singular. Drawing a loose observation of each node, and then the block given those, is still exact.
        context.claimed = math.nan
        _assemble(context, move)
        for k in range(move.size):
            tether = _TETHER * matrix[integers(move.bases)[k] + k]
            matrix[integers(move.bases)[k] + k] += tether
            shift[k] += math.sqrt(tether) * stream.normal(context.stream)
        is_sound = factorise(move)
    solve_lower(move, move.shift)
    for k in range(move.size):
        noise = stream.normal(context.stream)
        context.claimed += (shift[k] * shift[k] - noise * noise) / 2
        shift[k] += noise
    solve_upper(move, shift)
    shift[0] = shift[0] if is_sound else math.nan


@routine
def _find_gradient(context: Record, move: Record) -> None:
    for k in range(move.size):
        floats(context.adjoints)[integers(move.cells)[k]] = 0.0
    run(context, move.gradient, 0, move.gradient_count)
    for k in range(move.size):
        floats(move.shift)[k] = floats(context.adjoints)[integers(move.cells)[k]]


@Native
def log_integral(context_address: int, table: int, first: int, end: int) -> float:
    """A kernel, for the block of `context.inner`: its integral over its density here, up to a constant."""
    context = record(context_address, 0, CONTEXT)
    move = record(context.inner, 0, BLOCK)
    _find_gradient(context, move)
    context.work += move.work
    if move.basis:
        gain, log_volume = integral_in_basis(move, run(context, move.scales, 0, 1))
    else:
        gain, log_volume = _integral_by_factor(context, move)
    # A vast gain cancels a vast loss in the density, and what is left of the two is rounding.
    return gain + log_volume if gain < _LARGEST_GAIN else -math.inf


@helper
def _integral_by_factor(context: Record, move: Record) -> tuple[float, float]:
    _assemble(context, move)
    if not factorise(move):
        return math.inf, 0.0
    solve_lower(move, move.shift)
    gain, log_volume, product = 0.0, 0.0, 1.0
    for k in range(move.size):
        gain += 0.5 * floats(move.shift)[k] ** 2
        product *= floats(move.matrix)[integers(move.bases)[k] + k]
        if not 1e-100 < product < 1e100:
            log_volume, product = log_volume + math.log(product), 1.0
    return gain, log_volume + math.log(product)


@Native
def draw_block(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, BLOCK)
    cells, shift = integers(move.cells), floats(move.shift)
    _find_gradient(context, move)
    if move.basis:
        draw_in_basis(context, move, run(context, move.scales, 0, 1))
    else:
        _draw_by_factor(context, move)
    for k in range(move.size):
        if not abs(shift[k]) < math.inf:
            # Where every prior is proper, so is the conditional, and only an overflow can spoil it.
            if move.has_flat_prior and not context.is_hot:
                context.fault, context.fault_cell = Fault.CONDITIONAL, cells[k]
            context.claimed = math.nan
            return
    for k in range(move.size):
        floats(context.values)[cells[k]] += shift[k]
    run(context, move.recompute, 0, move.recompute_count)
    context.attempts += 1
    context.accepted += 1
    context.work += move.work
