"""The pixels of a model's `dising` lattices and their neighbours, as tables for compiled moves."""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.distributions.ising import Ising
from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.lowering.multivariate.lattice import is_pair, is_pixel
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.compiler import Program
from mixwell.sampler.moves.base import Fields, NodeMove
from mixwell.sampler.native.kernel import Kernel

# Lattice k has the sites from `bounds[k]` to the next bound, and call k of `couplings` returns its coupling. Site s is
# at `cells[s]`, and has the links from `starts[s]`. A link leads to a cell, to a site or -1, and along a pair.
SITES = "lattices bounds couplings cells starts linked_cells linked_sites linked_pairs"


class Lattices:
    """Pixels are numbered in the order of their nodes, so each lattice is a stretch of them, and of the pairs."""

    def __init__(self, graph: Graph) -> None:
        self.nodes, pairs = np.flatnonzero(graph.mask(is_pixel)), np.flatnonzero(graph.mask(is_pair))
        self.rows, self.columns = (graph.joint_numbers(self.nodes, name) for name in ("pixel_row", "pixel_column"))
        self.lattice_of = np.cumsum((self.rows == 0) & (self.columns == 0)) - 1
        ends = (graph.owners(graph.joint_numbers(pairs, name)) for name in ("pixel", "neighbour"))
        self.first, self.second = (np.searchsorted(self.nodes, each) for each in ends)

    def sites(self, model: Model, pixels: NDArray[np.int64], cells: NDArray[np.int64]) -> Fields:
        """`SITES` for some pixels, which are in order of their lattices. `cells` has a cell for every pixel."""
        site_of = np.full(len(self.nodes), -1)
        site_of[pixels] = np.arange(len(pixels))
        tails, heads = site_of[np.append(self.first, self.second)], np.append(self.second, self.first)
        links = np.argsort(tails, kind="stable")[np.count_nonzero(tails < 0) :]
        firsts = np.flatnonzero(np.diff(self.lattice_of[pixels], prepend=-1))
        corners = np.searchsorted(self.lattice_of, self.lattice_of[pixels[firsts]])
        tables = {
            "bounds": np.append(firsts, len(pixels)),
            "cells": cells[pixels],
            "starts": np.searchsorted(tails[links], np.arange(len(pixels) + 1)),
            "linked_cells": cells[heads[links]],
            "linked_sites": site_of[heads[links]],
            "linked_pairs": links % len(self.first),
        }
        couplings: Program = model.compiler.program(model.graph, self.nodes[corners], _coupling)
        return {"lattices": len(firsts), "couplings": couplings, **{k: v.astype(np.int32) for k, v in tables.items()}}

    def in_sweep_order(self, nodes: Vertices) -> NDArray[np.int64]:
        """Every other pixel of a row and then the rest, so that an update need not wait for the one before."""
        pixels = np.searchsorted(self.nodes, nodes)
        return pixels[np.lexsort((pixels, self.columns[pixels] % 2, self.rows[pixels], self.lattice_of[pixels]))]


def _coupling(pixel: Statement) -> Kernel:
    assert isinstance(pixel.body, Ising)
    return Kernel(sums=(pixel.body.coupling,))


class PixelMove(NodeMove):
    """Without `on`, it updates every unobserved pixel."""

    def nodes(self, model: Model, field: str) -> Vertices:
        graph = model.graph
        movable = graph.mask(is_pixel) & graph.is_free
        nodes = np.flatnonzero(movable) if self.on is None else super().nodes(model, field)
        if not len(nodes) or not movable[nodes].all():
            found = f"{graph.name(nodes[movable[nodes].argmin()])} is not one" if len(nodes) else "the model has none"
            raise SpecError(f"{self.kind} is for unobserved pixels of dising, and {found}.", f"{field}.on")
        return nodes
