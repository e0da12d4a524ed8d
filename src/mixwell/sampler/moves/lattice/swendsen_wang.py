"""Flip whole clusters of pixels (Swendsen and Wang, 1987), each by the odds that its pixels' fields give it."""

import math
from typing import Literal

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Setting, Step
from mixwell.sampler.moves.lattice.pixel_fields import PIXELS, find_fields, finish_sweep, pixel_step, shared_reader
from mixwell.sampler.moves.lattice.tables import PixelMove
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper
from mixwell.sampler.native.pointers import Record, floats, record, short_integers


class SwendsenWang(PixelMove):
    """Cluster updates for the pixels of `dising`, where no other node reads more than one of them."""

    kind: Literal["swendsen_wang"]

    def steps(self, setting: Setting) -> list[Step]:
        model, groups = setting.model, setting.model.graph.by_statement(setting.footprint.nodes)
        for nodes in groups:
            if (reader := shared_reader(model, setting.active, nodes)) is not None:
                statement = model.graph.statement(reader)
                raise SpecError(
                    f"swendsen_wang needs each node to read at most one pixel, but {statement.name} (line "
                    f"{statement.place.line}) reads several of {model.graph.statement(nodes[0]).name}. "
                    "Use gibbs or flip.",
                    f"{setting.field}.on",
                )
        return [pixel_step(model, setting.active, nodes, _swendsen_wang) for nodes in groups]


@helper
def root_of(move: Record, site: int) -> int:
    roots = short_integers(move.roots)
    while roots[site] != site:
        roots[site] = roots[roots[site]]
        site = roots[site]
    return site


@helper
def join(move: Record, one: int, other: int) -> None:
    """A site always points to an earlier one, so a cluster's root is its first site."""
    one, other = root_of(move, one), root_of(move, other)
    short_integers(move.roots)[max(one, other)] = min(one, other)


@helper
def flip_clusters(context: Record, move: Record, image: int, lattice: int, coupling: float) -> None:
    """Bonds join pairs that are as the coupling would have them: alike, or under a negative coupling unlike."""
    values, cells, starts = floats(image), short_integers(move.cells), short_integers(move.starts)
    linked_cells, linked_sites = short_integers(move.linked_cells), short_integers(move.linked_sites)
    roots, gains, bond_chance = short_integers(move.roots), floats(move.gains), -math.expm1(-abs(coupling))
    first, end = short_integers(move.bounds)[lattice], short_integers(move.bounds)[lattice + 1]
    for site in range(first, end):
        value = values[cells[site]]
        roots[site], gains[site] = site, (1 - 2 * value) * floats(move.fields)[site]
        for link in range(starts[site], starts[site + 1]):
            other = linked_sites[link]
            if other < site:
                differs = values[linked_cells[link]] != value
                if other < 0:  # A neighbour that cannot move acts as more field.
                    gains[site] += coupling if differs else -coupling
                elif (stream.uniform(context.stream) < bond_chance) & (differs == (coupling < 0)):
                    join(move, site, other)
    for site in range(first, end):
        roots[site] = roots[roots[site]]
        if roots[site] != site:
            gains[roots[site]] += gains[site]
    # Each root's gain, the log odds of flipping its cluster, gives way to the decision.
    for site in range(first, end):
        if roots[site] == site:
            against = math.exp(-gains[site]) if gains[site] else 1.0
            gains[site] = stream.uniform(context.stream) * (1 + against) < 1
        values[cells[site]] = abs(values[cells[site]] - gains[roots[site]])


@Native
def _swendsen_wang(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, PIXELS)
    if find_fields(context, move):
        for lattice in range(move.lattices):
            flip_clusters(context, move, context.values, lattice, run(context, move.couplings, lattice, lattice + 1))
        finish_sweep(context, move, move.site_count)
