"""What everything but its neighbours says of each pixel: the log odds of 1 against 0, called its field.

That is one number a pixel as long as no node reads two of the moved pixels.
"""

import math

import numpy as np

from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.lowering.multivariate.lattice import is_pair
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import CHILDREN, COMPUTED, find_blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Fields, Step
from mixwell.sampler.moves.lattice.tables import SITES, Lattices
from mixwell.sampler.native.context import Fault
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Record, floats, integers, layout, short_integers

# `odds` are exp(-field). `roots`, `gains` and `factors` are room for the sweeps.
FIELDS = "fields odds roots gains factors"
PIXELS = layout(f"{SITES} {FIELDS} site_count scores computed_count score_count scored score_starts is_fixed is_known")
MOST_NEIGHBOURS = 8


def sweep_room(sites: int) -> dict[str, int]:
    return dict.fromkeys(("fields", "odds", "roots", "gains"), sites) | {"factors": 2 * MOST_NEIGHBOURS + 1}


def shared_reader(model: Model, active: Mask, nodes: Vertices) -> int | None:
    """A node that reads several of these pixels, if there is one."""
    others = active & ~model.graph.mask(is_pair)
    # Walking from each pixel alone takes quadratic time where a node reads them all, so a sample goes first.
    for some in (nodes[:: max(1, len(nodes) // 30)], nodes):
        counts = np.bincount(find_blankets(model.graph, others, some).members(COMPUTED, CHILDREN), minlength=1)
        if counts.max() > 1:
            return int(counts.argmax())
    return None


def pixel_step(model: Model, active: Mask, nodes: Vertices, function: Native) -> Step:
    """For pixels with no `shared_reader`."""
    graph, lattices = model.graph, Lattices(model.graph)
    pixels, others = lattices.in_sweep_order(nodes), active & ~graph.mask(is_pair)
    each, whole = (find_blankets(graph, others, lattices.nodes[pixels], size) for size in (1, len(nodes)))
    changes, children = whole.changes(), whole.members(CHILDREN)

    def score(statement: Statement) -> Kernel:
        return Kernel(stores=(("scratch", kernels.log_density(statement, lambda x: changes(x.reference))),))

    computed = model.compiler.program(graph, whole.members(COMPUTED), kernels.compute)
    scores = np.concatenate([computed, model.compiler.program(graph, children, score)])
    rows = each.rows(CHILDREN)
    is_read = graph.ancestry(children, graph.is_computed) & graph.is_random
    is_read[nodes] = False
    fixed: Fields = {
        **lattices.sites(model, pixels, graph.cells[lattices.nodes]),
        "site_count": len(nodes),
        "scores": scores,
        "computed_count": len(computed),
        "score_count": len(scores),
        "scored": graph.cells[each.members(CHILDREN)],
        "score_starts": np.append(0, np.cumsum(rows)).astype(np.int64),
        "is_fixed": not (
            graph.is_tempered or np.isnan(model.memory.values[graph.cells[np.flatnonzero(is_read)]]).any()
        ),
    }
    return Step(function, PIXELS, fixed, work=sweep_room(len(nodes)))


@routine
def find_fields(context: Record, move: Record) -> bool:
    """False at a fault. Computed nodes are left out of date, until `finish_sweep`."""
    if move.is_known:
        return True
    values, cells, scratch = floats(context.values), short_integers(move.cells), floats(context.scratch)
    fields, saved, starts = floats(move.fields), floats(move.gains), integers(move.score_starts)
    work = context.work
    for site in range(move.site_count):
        saved[site], fields[site] = values[cells[site]], 0.0
    for value in range(2):
        for site in range(move.site_count):
            values[cells[site]] = value
        run(context, move.scores, 0, move.score_count)
        if context.fault:
            return False
        for site in range(move.site_count):
            total = 0.0
            for position in range(starts[site], starts[site + 1]):
                total += scratch[integers(move.scored)[position]]
            fields[site] = (total if total < math.inf else -math.inf) - fields[site]
    for site in range(move.site_count):
        values[cells[site]], floats(move.odds)[site] = saved[site], math.exp(-fields[site])
        if math.isnan(fields[site]):
            context.fault, context.fault_cell = Fault.CONDITIONAL, cells[site]
    if move.is_fixed:
        move.is_known, context.work = 1, work  # Free, because a resumed chain has to find them again.
    return not context.fault


@helper
def finish_sweep(context: Record, move: Record, accepted: int) -> None:
    run(context, move.scores, 0, move.computed_count)
    context.attempts += move.site_count
    context.accepted += accepted
