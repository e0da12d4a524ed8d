"""Depth-first search over a graph of millions of vertices."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import Struct, flags, integers, layout, record, short_integers

Vertices = NDArray[np.int64]
Mask = NDArray[np.bool_]

_SEARCH = layout("starts neighbours roots root_count passable marks path cursors order count")
_ON_PATH, _DONE = 1, 2


class CycleError(Exception):
    def __init__(self, vertices: Vertices) -> None:
        self.vertices = vertices


@dataclass(frozen=True)
class Adjacency:
    """Vertex v has `neighbours[starts[v]:starts[v + 1]]`."""

    starts: NDArray[np.int32]
    neighbours: NDArray[np.int32]

    @staticmethod
    def both_ways(tails: NDArray[np.int32], heads: NDArray[np.int32], size: int) -> "tuple[Adjacency, Adjacency]":
        edges = coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(size, size)).tocsr()
        forward, backward = (
            Adjacency(side.indptr.astype(np.int32, copy=False), side.indices.astype(np.int32, copy=False))
            for side in (edges, edges.tocsc())
        )
        return forward, backward

    def post_order(self, roots: Vertices, passable: Mask | None = None) -> Vertices:
        """The roots and all that they reach, each after its neighbours. Paths go only through `passable`."""
        size = len(self.starts) - 1
        path, cursors, order = (np.empty(size + 1, np.int64) for _ in range(3))
        search = Struct(
            _SEARCH,
            starts=self.starts,
            neighbours=self.neighbours,
            roots=np.ascontiguousarray(roots, np.int64),
            root_count=len(roots),
            passable=np.ones(size, bool) if passable is None else passable,
            marks=np.zeros(size, np.uint8),
            path=path,
            cursors=cursors,
            order=order,
        )
        if depth := _search(search.address):
            raise CycleError(path[np.argmax(path[:depth] == path[depth]) : depth])
        return order[: search["count"]]


@Native
def _search(address: int) -> int:
    """0, or the length of a path that has met itself; the vertex that it met follows it."""
    search = record(address, 0, _SEARCH)
    starts, neighbours = short_integers(search.starts), short_integers(search.neighbours)
    path, cursors, marks = integers(search.path), integers(search.cursors), flags(search.marks)
    for position in range(search.root_count):
        root = integers(search.roots)[position]
        if marks[root]:
            continue
        path[0], cursors[0], marks[root], depth = root, starts[root], _ON_PATH, 1
        while depth:
            vertex = path[depth - 1]
            if cursors[depth - 1] == starts[vertex + 1] or not flags(search.passable)[vertex]:
                marks[vertex] = _DONE
                integers(search.order)[search.count] = vertex
                search.count += 1
                depth -= 1
                continue
            following = neighbours[cursors[depth - 1]]
            cursors[depth - 1] += 1
            path[depth] = following
            if marks[following] == _ON_PATH:
                return depth
            if not marks[following]:
                cursors[depth], marks[following] = starts[following], _ON_PATH
                depth += 1
    return 0
