"""The density of `dising` leaves out a constant that depends on its coupling. Refuse whatever would need it."""

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.structure.unknown_constants import constant_setters
from mixwell.sampler.moves.base import Move, Setting


def refuse_ignoring_constant(move: Move, setting: Setting) -> None:
    graph = setting.model.graph
    if move.allows_for_unknown_constant or not len(couplings := constant_setters(graph)):
        return
    changed = move.changed_nodes(setting)
    if len(both := changed[np.isin(changed, couplings)]):
        raise SpecError(
            f"A {move.kind} move would change {graph.name(both[0])}, which sets the coupling of dising, and ignore "
            "that the lattice's normalising constant changes with it. Leave that node to coupling_exchange.",
            setting.field,
        )
