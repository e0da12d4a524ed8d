"""The moves. To add one, write its file and add it to `AnyMove`."""

from typing import Annotated

from pydantic import Field

from mixwell.sampler.moves.base import Move
from mixwell.sampler.moves.custom.gibbs import CustomGibbs
from mixwell.sampler.moves.custom.metropolis_hastings import Custom
from mixwell.sampler.moves.gibbs.move import Gibbs
from mixwell.sampler.moves.hamiltonian.hmc import Hmc
from mixwell.sampler.moves.hamiltonian.nuts import Nuts
from mixwell.sampler.moves.lattice.coupling_exchange import CouplingExchange
from mixwell.sampler.moves.lattice.pixel_sweeps import Flip
from mixwell.sampler.moves.lattice.swendsen_wang import SwendsenWang
from mixwell.sampler.moves.process.gp_slice import GpSlice
from mixwell.sampler.moves.proposals.exchange import Exchange
from mixwell.sampler.moves.proposals.independence import Independence
from mixwell.sampler.moves.proposals.plugin import PluginMove
from mixwell.sampler.moves.proposals.random_walk import RandomWalk
from mixwell.sampler.moves.proposals.scale import Scale
from mixwell.sampler.moves.proposals.translate import Translate
from mixwell.sampler.moves.slice.elliptical_slice import EllipticalSlice
from mixwell.sampler.moves.slice.move import Slice
from mixwell.sampler.options import by_kind

AnyMove = Annotated[
    RandomWalk
    | Independence
    | Translate
    | Scale
    | Slice
    | EllipticalSlice
    | GpSlice
    | Nuts
    | Hmc
    | Gibbs
    | Exchange
    | Flip
    | SwendsenWang
    | CouplingExchange
    | Custom
    | CustomGibbs
    | PluginMove,
    Field(discriminator="kind"),
]


_BY_KIND: dict[str, type[Move]] = by_kind(AnyMove)


def move_type(kind: str) -> type[Move]:
    """For the traits of a move that an arm lists. Forward simulation has the usual ones."""
    return _BY_KIND.get(kind, Move)
