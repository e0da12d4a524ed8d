"""What a move is: options in a spec, then a plan for one model, then steps of machine code in each chain."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.structure.selection import select_free_nodes, without_repeats
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.pointers import Struct
from mixwell.sampler.options import Label, Options
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.target.base import Target

Weight = Annotated[float, Field(ge=0, le=1000)]
Fields = dict[str, float | NDArray[Any]]
Arrays = dict[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Step:
    """A native `function(context, record)`, and what fills its record.

    All chains share `fixed`. Each has its own copy of `carried`, which goes into checkpoints, and its own
    arrays of the sizes given by the rest: `work` is not checkpointed, `warming` only during warm-up, and `tallies`
    are cleared when that ends. A step with a `review` sets its `asks[0]` and the context's `wants_review` to have it
    called after the iteration. `details` are what its tallies and tuning show.
    """

    function: Native
    record: np.dtype[Any]
    fixed: Fields
    carried: Arrays = field(default_factory=dict)
    work: dict[str, int] = field(default_factory=dict)
    warming: dict[str, int] = field(default_factory=dict)
    tallies: dict[str, int] = field(default_factory=dict)
    review: Callable[[Arrays], None] | None = None
    details: Callable[[Arrays], dict[str, Any]] | None = None
    inner: "Step | None" = None  # One that this runs itself, and that carries nothing.
    claims_change: bool = False  # Whether it adds to `context.claimed`, so that it can be proved.
    least_work: float = 0  # For a nearly independent draw, at best.

    def instantiate(self) -> tuple[Struct, Arrays]:
        """A record for one chain, with its own carried and work arrays."""
        arrays = {name: array.astype(np.float64) for name, array in self.carried.items()}
        arrays |= {name: np.zeros(size) for name, size in (self.work | self.warming | self.tallies).items()}
        arrays |= {"asks": np.zeros(1)} if self.review else {}
        record = Struct(self.record, **self.fixed, **arrays)
        if self.inner:
            record["inner"], record["inner_function"] = self.inner.instantiate()[0], self.inner.function.address
        return record, arrays


@dataclass(frozen=True)
class Footprint:
    """What a move touches.

    `directions` is None for a move that can take its nodes anywhere, and otherwise the most dimensions that one
    step spans. A move with text of its own has the `graph` of that text, and `reads` some of the model's nodes.
    """

    nodes: Vertices
    directions: int | None = None
    reads: Vertices = field(default_factory=lambda: np.zeros(0, np.int64))
    graph: Graph | None = None


@dataclass(frozen=True)
class Setting:
    """Where a move is to run. `field` is its place in the spec."""

    target: Target
    field: str
    footprint: Footprint

    @property
    def model(self) -> Model:
        return self.target.model

    @property
    def active(self) -> Mask:
        return self.target.active


class Move(Options, ABC):
    # Traits, which the rest of the sampler asks for in place of the kind.
    user_written: ClassVar[bool] = False
    claims_conditional: ClassVar[bool] = False  # The user says that it draws from the posterior's full conditional.
    is_exact: ClassVar[bool] = False  # It draws from a conditional that Mixwell derived.
    can_diverge: ClassVar[bool] = False  # It may fail to enter a narrow region, where another move could.
    allows_for_unknown_constant: ClassVar[bool] = False
    has_step: ClassVar[bool] = True
    step_can_be_too_small: ClassVar[bool] = False
    cure_for_rejections: ClassVar[str] = "a smaller step"

    kind: str
    name: Label | None = None
    """Names the move in results. The default is its kind."""
    weight: Weight = 1
    """Its share of a `random` schedule; in the others, how many times it runs in an iteration."""

    @abstractmethod
    def footprint(self, model: Model, field: str) -> Footprint: ...

    @abstractmethod
    def steps(self, setting: Setting) -> list[Step]: ...

    @property
    def is_single_site(self) -> bool:
        """Whether it changes discrete nodes only one at a time."""
        return False

    @property
    def collapses(self) -> bool:
        """Whether it integrates out other nodes while it moves its own."""
        return False

    @property
    def needs_only_density(self) -> bool:
        """Whether it works as well when other nodes have been summed out."""
        return not (self.user_written or self.is_exact or self.collapses)

    def changed_nodes(self, setting: Setting) -> Vertices:
        """Those of its footprint, and any that it carries along."""
        return setting.footprint.nodes

    @classmethod
    def findings(cls, name: str, details: list[dict[str, Any]], *, is_alone: bool) -> Iterator[Finding]:
        """From its steps' `details` in each chain. It `is_alone` if some of its nodes have no other kind of move."""
        return iter(())


class NodeMove(Move):
    """A move that is told which nodes to update."""

    on: Annotated[list[Label], Field(min_length=1)] | None = None
    """Names such as `x`, `x[2]` or `x[1:3,]`. The default is every unobserved node that the data bear on."""

    def footprint(self, model: Model, field: str) -> Footprint:
        return Footprint(self.nodes(model, field))

    def nodes(self, model: Model, field: str) -> Vertices:
        if self.on is not None:
            return without_repeats([select_free_nodes(model, pattern, f"{field}.on") for pattern in self.on])
        free = model.graph.is_free
        if not free.any():
            raise SpecError("Every random node is observed, so there is nothing to move.", field)
        informed = free & model.active()
        return np.flatnonzero(informed if informed.any() else free)


def refuse_discrete(setting: Setting, what: str) -> None:
    nodes = setting.footprint.nodes
    if (discrete := setting.model.graph.is_discrete[nodes]).any():
        name = setting.model.graph.name(nodes[discrete.argmax()])
        raise SpecError(f"{what} needs continuous nodes, but {name} is discrete.", f"{setting.field}.on")


def per_node(setting: Setting, option: str, given: float | Mapping[str, float] | None) -> NDArray[np.float64]:
    """An option that is one number, or a number by variable or element. What it leaves out is 1."""
    nodes = setting.footprint.nodes
    if not isinstance(given, Mapping):
        return np.full(len(nodes), 1.0 if given is None else given)
    values, field = np.ones(len(nodes)), f"{setting.field}.{option}"
    for pattern, value in given.items():
        chosen = np.isin(nodes, select_free_nodes(setting.model, pattern, field))
        if not chosen.any():
            names = {setting.model.graph.statement(node).name for node in nodes[:1000]}
            raise SpecError(f"This move does not update '{pattern}'.{suggestion(pattern, names)}", field)
        values[chosen] = value
    return values
