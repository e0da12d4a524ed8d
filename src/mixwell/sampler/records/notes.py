"""What a chain notes about itself that its kept draws cannot show. It is stored as JSON."""

from typing import Any, Literal

from pydantic import BaseModel, model_validator

from mixwell.sampler.records.evidence import Evidence
from mixwell.sampler.records.findings import Finding

Row = dict[str, Any]
Outcome = Literal["compared", "rejected", "fault", "impossible", "irreversible", "undrawable", "no_reverse"]


class TrialNotes(BaseModel):
    """The sets of moves in use, and for each that was tried its work for an effective draw and its repeats."""

    in_use: list[str]
    costs: dict[str, float] = {}
    cycles: dict[str, int] = {}


class LadderNotes(BaseModel):
    powers: list[float]
    swap_rates: list[float]
    round_trips: int


class RatioExample(BaseModel):
    """One proposal of a user's move, from a state of the prior or of the posterior."""

    source: str
    stated: float
    derived: float
    old: dict[str, float]
    new: dict[str, float]
    drawn: dict[str, float]


class Inspection(BaseModel):
    """How often the proposals of a user's move had each `Outcome`, with a sentence on the first case of each."""

    compared: int = 0
    rejected: int = 0
    fault: int = 0
    impossible: int = 0
    irreversible: int = 0
    undrawable: int = 0
    no_reverse: int = 0
    differs: int = 0
    differs_in_turn: int = 0
    largest: float = 0.0
    cases: dict[str, str] = {}
    examples: list[RatioExample] = []

    def count(self, outcome: Outcome) -> int:
        return int(getattr(self, outcome))


class Balance(BaseModel):
    """Two figures whose expectations are 0 for right draws: one for a node's centre, and one for its spread."""

    means: list[float]
    variances: list[float]  # Of their batch means.
    flow: float  # The mean chance of taking a step, which is 0 if no step can show anything.


class Wall(BaseModel):
    """A place where a node's density falls to zero, though no support or constraint of the model says so."""

    share: float  # Roughly, of the posterior that lies against it.
    hits: int
    statement: str  # The one whose density does.
    line: int
    is_invalid: bool  # Whether its parameters are invalid there. Otherwise floating point has run out.
    is_meant: bool = False  # Whether it only keeps the probability of some real data between 0 and 1.
    ends_plateau: bool = False  # Whether a long walk from a state came to it, with the density hardly falling.


class BalanceNotes(BaseModel):
    states: int = 0
    batches: int = 0
    unknowns: int = 0
    nodes: dict[str, Balance] = {}
    pooled: dict[str, Balance] = {}  # Over the nodes of a statement.
    walls: dict[str, Wall] = {}


class Region(BaseModel):
    """Where a short run from another start settled: the range of each of the arm's first variables."""

    score: float  # Roughly, the log of its mass.
    low: list[float]
    high: list[float]
    is_needle: bool = False  # Whether it counts by being far narrower than the chain's draws, even if it is among them.
    widths: list[float] = []  # For a run from the priors' centres: of every unknown, on its unconstrained scale.
    is_peak: bool = False  # Whether it is a needle in all of those, whichever are monitored.


class SearchNotes(BaseModel):
    starts: int = 0
    has_moved: bool = False  # Whether the chain went on from a better region.
    regions: list[Region] = []


class Unidentified(BaseModel):
    """Unknowns that the data do not tell apart, and the sums or products that they identify, if there are such."""

    variables: list[str]
    combinations: list[str] = []


class Notes(BaseModel):
    watched: dict[str, dict[str, int]] = {}  # Suspect draws, by a watch's code and then by variable.
    unsolved: int = 0  # How often differential equations could not be solved, after any warm-up.
    unsolved_in_warmup: int = 0

    # Of an MCMC chain.
    warmup_density: list[tuple[int, float]] = []  # By iteration.
    frozen: list[str] = []
    truth: list[float | None] = []  # What a replicate's data were simulated from, in the order of its variables.
    moves: dict[str, Row] = {}  # Each move's own details.
    trials: TrialNotes | None = None
    tempering: LadderNotes | None = None
    inspections: dict[str, Inspection] = {}
    balance: BalanceNotes | None = None  # A chain that only the first release has run has none.
    unchecked_draws: int = 0  # Those that the first release made, where a later one has gone on.
    proved: list[str] = []  # Exact moves that agreed with the model's density.
    replaced: list[str] = []  # Those that did not, and gave way to a general move.
    search: SearchNotes | None = None
    spot_states: int = 0
    spotted: dict[str, dict[str, int]] = {}  # The states that showed a symptom, by spot check and then by variable.
    unidentified: list[Unidentified] = []
    sum_proofs: list[bool] = []  # In each state that was tried, whether the summed density was the model's.

    # Of a method's run.
    findings: dict[str, Finding] = {}
    tables: dict[str, list[Row]] = {}
    evidence: Evidence | None = None
    exact: dict[str, Row] = {}  # Figures by variable, which take the place of those from the draws.
    population: float = 0.0  # The effective size of the set of points that the draws were picked from.

    @model_validator(mode="before")
    @classmethod
    def _from_first_release(cls, stored: Any) -> Any:
        """That had one watch, whose counts had a key of their own."""
        if counts := stored.get("jitter_explains"):
            return stored | {"watched": {"jitter_explains_data": counts}}
        return stored

    def stored(self) -> dict[str, Any]:
        """A copy as JSON, without what is empty."""
        return {name: value for name, value in self.model_dump().items() if value}

    def count(self, code: str, variable: str, draws: int) -> None:
        if draws:
            counts = self.watched.setdefault(code, {})
            counts[variable] = counts.get(variable, 0) + draws
