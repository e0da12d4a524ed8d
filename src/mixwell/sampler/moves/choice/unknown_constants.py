"""The density of `dising` leaves out a constant that depends on its coupling. Refuse whatever would need it."""

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.structure.couplings import coupling_nodes
from mixwell.sampler.moves.base import Move, Setting
from mixwell.sampler.moves.slice.noncentring import governed


def refuse_ignoring_constant(move: Move, setting: Setting) -> None:
    graph, changed = setting.model.graph, setting.footprint.nodes
    if move.kind == "coupling_exchange" or not len(couplings := coupling_nodes(graph)):
        return
    if move.kind == "slice" and getattr(move, "noncentred", False):
        changed = np.concatenate([changed, *(governed(graph, setting.active, node) for node in changed)])
    if len(both := changed[np.isin(changed, couplings)]):
        raise SpecError(
            f"A {move.kind} move would change {graph.name(both[0])}, which sets the coupling of dising, and ignore "
            "that the lattice's normalising constant changes with it. Leave that node to coupling_exchange.",
            setting.field,
        )
