"""What a chain of the grid method keeps between yields."""

from dataclasses import dataclass, field
from typing import Annotated

from mixwell.sampler.methods.grid.surface import SurfaceState
from mixwell.sampler.methods.shared.annealing import ScoutState
from mixwell.sampler.methods.shared.population import Cursor
from mixwell.sampler.methods.state import Inline, Stored
from mixwell.sampler.model.evaluation.batches import Floats


@dataclass
class FitState:
    """A scout finds a `cloud` of points from a distribution, and a surface is fitted around that."""

    scout: Inline[ScoutState] = field(default_factory=ScoutState)
    cloud: Floats | None = None
    surface: Inline[SurfaceState] = field(default_factory=SurfaceState)


@dataclass
class PriorGridState(FitState):
    """The grid that integrates the prior with its `log_prior` terms."""

    rough_log_mass: Annotated[float | None, Stored("rough")] = None


@dataclass
class GridState(FitState):
    """`prior_mass` is a log and its error. `rough_figures` are a coarser grid's log mass, means and SDs."""

    prior_grid: Annotated[PriorGridState | None, Stored("terms")] = None
    prior_mass: Annotated[Floats | None, Stored("prior")] = None
    rough_figures: Annotated[Floats | None, Stored("rough")] = None
    draws: Annotated[Floats | None, Stored("chosen")] = None
    cursor: Inline[Cursor] = field(default_factory=Cursor)
