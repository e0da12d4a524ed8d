"""The default moves for the pixels of `dising`, and for the nodes that set its coupling."""

import numpy as np

from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.lowering.multivariate.lattice import is_pixel
from mixwell.sampler.model.structure.selection import patterns_for
from mixwell.sampler.model.structure.unknown_constants import constant_setters
from mixwell.sampler.moves.choice.choice import Choice, gibbs_choice, label
from mixwell.sampler.moves.lattice.coupling_exchange import CouplingExchange
from mixwell.sampler.moves.lattice.pixel_fields import shared_reader
from mixwell.sampler.moves.lattice.swendsen_wang import SwendsenWang
from mixwell.sampler.target.base import Target


def lattice_moves(target: Target, nodes: Vertices) -> list[Choice]:
    model, graph, active, choices = target.model, target.graph, target.active, []
    couplings = nodes[np.isin(nodes, constant_setters(graph))]
    for pixels in graph.by_statement(nodes[graph.mask(is_pixel)[nodes] & ~np.isin(nodes, couplings)]):
        choices.append(gibbs_choice(model, pixels, "A pixel has two values to try."))
        if shared_reader(model, active, pixels) is None:
            name, on = label("swendsen_wang", model, pixels), patterns_for(model, pixels)
            reason = "Under a strong coupling, regions can change only if their pixels flip together."
            choices.append(Choice(SwendsenWang(kind="swendsen_wang", name=name, on=on), reason, pixels))
    if len(couplings):
        move = CouplingExchange(kind="coupling_exchange", on=patterns_for(model, couplings))
        choices.append(Choice(move, "The lattice's normalising constant depends on it, and is unknown.", couplings))
    return choices
