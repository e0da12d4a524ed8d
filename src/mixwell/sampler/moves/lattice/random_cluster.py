"""Exact draws of an Ising lattice, by coupling from the past on its random-cluster model (Propp and Wilson, 1996).

Two sets of bonds, all open and all closed, take the same heat-bath updates from some time in the past. Every other
set stays between them, so if they have met by now, their state is an exact draw. Unlike the same method on pixels,
that takes few sweeps at strong couplings too.
"""

import math

import numpy as np

from mixwell.sampler.moves.lattice.swendsen_wang import join, root_of
from mixwell.sampler.native import stream
from mixwell.sampler.native.jit import helper, routine
from mixwell.sampler.native.pointers import Record, flags, floats, integers, short_integers

# Beside `SITES` for all pixels. Lattice k has the pairs from `pair_bounds[k]`, each between two `ends`.
BONDS = "pair_bounds ends bonds marks queue searches depth"
_LOWER, _UPPER, _BOTH = 1, 2, 3
# In sweeps. Past the most, an exact draw gives way to an approximate one.
_LEAST_DEPTH, _MOST_DEPTH = 2, 2**14
_GAMMA, _FIRST_MIX, _SECOND_MIX = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


def bond_room(sites: int, pairs: int) -> dict[str, int]:
    return {"bonds": pairs // 8 + 1, "marks": sites, "queue": sites}


@routine
def draw_exactly(context: Record, move: Record, lattice: int, coupling: float) -> int:
    """The disagreements in a draw at a coupling of 0 or more; -1 if the bonds have not met in the longest run.

    The answer is the same from any depth that is enough, so the guess at that depth need not be checkpointed.
    """
    key, depth = int(stream.uniform(context.stream) * 2.0**53), max(move.depth, _LEAST_DEPTH)
    while True:
        needed = _run_from(move, lattice, -math.expm1(-coupling), key, depth)
        if needed >= 0:
            break
        if depth == _MOST_DEPTH:
            return -1
        depth = min(2 * depth, _MOST_DEPTH)
    move.depth = min(needed + needed // 2 + 1, _MOST_DEPTH)
    ends, colours, bounds = short_integers(move.ends), floats(move.gains), short_integers(move.bounds)
    first, end = short_integers(move.pair_bounds)[lattice], short_integers(move.pair_bounds)[lattice + 1]
    for site in range(bounds[lattice], bounds[lattice + 1]):
        short_integers(move.roots)[site] = site
    for pair in range(first, end):
        if flags(move.bonds)[pair]:
            join(move, ends[2 * pair], ends[2 * pair + 1])
    for site in range(bounds[lattice], bounds[lattice + 1]):
        root = root_of(move, site)
        colours[site] = (stream.uniform(context.stream) < 0.5) if root == site else colours[root]
    count = 0
    for pair in range(first, end):
        count += colours[ends[2 * pair]] != colours[ends[2 * pair + 1]]
    return count


@helper
def _level(key: int, index: int) -> float:
    """Uniform number `index` of a SplitMix64 stream. Runs from further back must meet the same numbers again."""
    z = np.uint64(key) + np.uint64(index) * _GAMMA
    z = (z ^ (z >> np.uint64(30))) * _FIRST_MIX
    z = (z ^ (z >> np.uint64(27))) * _SECOND_MIX
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@routine
def _run_from(move: Record, lattice: int, within: float, key: int, depth: int) -> int:
    """The sweeps that the two sets took to meet, or -1. `within` is the chance of a bond inside a cluster."""
    first, end = short_integers(move.pair_bounds)[lattice], short_integers(move.pair_bounds)[lattice + 1]
    bonds, between, needed = flags(move.bonds), within / (2 - within), -1
    for pair in range(first, end):
        bonds[pair] = _UPPER
    for past in range(depth, 0, -1):
        apart = 0
        for pair in range(first, end):
            level = _level(key, past * (end - first) + pair)
            bonds[pair] = _BOTH * (level < between)
            if (between <= level) & (level < within):
                if _are_joined(move, pair, _LOWER):
                    bonds[pair] = _BOTH
                elif needed < 0 and _are_joined(move, pair, _UPPER):
                    bonds[pair] = _UPPER
                    apart += 1
        if needed < 0 and not apart:
            needed = depth - past + 1
    return needed


@helper
def _are_joined(move: Record, pair: int, which: int) -> bool:
    """Searching from both ends in turn costs no more than twice the smaller cluster."""
    bonds, marks, queue = flags(move.bonds), integers(move.marks), short_integers(move.queue)
    starts, sites, pairs = (
        short_integers(move.starts),
        short_integers(move.linked_sites),
        short_integers(move.linked_pairs),
    )
    move.searches += 2
    # The two queues are interleaved. Each turn swaps the side that searches with the side that waits.
    mark, head, tail, waiting_head, waiting_tail = move.searches, 0, 2, 1, 3
    for side in range(2):
        queue[side] = short_integers(move.ends)[2 * pair + side]
        marks[queue[side]] = mark + side
    while head < tail:
        site = queue[head]
        for link in range(starts[site], starts[site + 1]):
            if bonds[pairs[link]] & which:
                found = marks[sites[link]]
                if found == mark ^ 1:
                    return True
                if found != mark:
                    queue[tail], marks[sites[link]] = sites[link], mark
                    tail += 2
        mark, head, tail, waiting_head, waiting_tail = mark ^ 1, waiting_head, waiting_tail, head + 2, tail
    return False
