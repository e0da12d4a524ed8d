"""Read a map in GeoBUGS's form: `num` says how many neighbours each area has, and `adj` lists them, area after area."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mixwell.sampler.language.syntax import Expression
from mixwell.sampler.model.graph.frame import Frame
from mixwell.sampler.model.lowering.multivariate.bands import Floats, Integers
from mixwell.sampler.model.lowering.temporaries import distinct_copies
from mixwell.sampler.symbolic.evaluate import Evaluator
from mixwell.sampler.symbolic.expression import ROW, Counter, position_of

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering

_ROUNDING = 1e-4  # Weights are often typed to a few digits.


def alike_rows(frame: Frame, texts: Sequence[Expression]) -> Iterator[NDArray[np.bool_]]:
    """The groups of rows in which these texts mean the same, because the counters that they mention agree."""
    copies, _, copy_of_row = distinct_copies(frame, *texts)
    return (np.broadcast_to(copy_of_row == copy, frame.size) for copy in range(copies.size))


def in_first_row(lowering: "Lowering", rows: NDArray[np.bool_] | None = None) -> "Lowering":
    return lowering.within(lowering.frame.subset(np.array([0 if rows is None else rows.argmax()])))


def repeated(one: "Lowering", count: int) -> "Lowering":
    """From a lowering of one row, one with so many rows that all have its loop counters."""
    named = {name: values for name, values in one.frame.counters.items() if name[0].isalpha()}
    return one.within(Frame(1, named).subset(np.zeros(count, np.int64)))


def fixed_vector(lowering: "Lowering", text: Expression, role: str) -> Floats:
    """For a lowering of one row."""
    vector, counter = lowering.vector(text, may_be_empty=True), Counter()
    if not vector.any_element.known:
        raise text.place.error(f"{role} must be fixed by the data.")
    positions = np.arange(lowering.numbers(vector.shape[0]).item())
    points = {ROW: np.zeros_like(positions), counter: positions}
    with np.errstate(all="ignore"):
        found = Evaluator(lowering.scope.memory.values, points).value(vector.at(position_of(counter)))
    return np.broadcast_to(found, len(positions)).astype(float)


@dataclass(frozen=True)
class Adjacency:
    """Entry k of `adj` says that `areas[k]` has the neighbour `neighbours[k]`, and entry `mirrors[k]` the reverse."""

    lowering: "Lowering"
    size: int
    areas: Integers
    neighbours: Integers
    mirrors: Integers

    @staticmethod
    def read(lowering: "Lowering", adj: Expression, num: Expression, size: int | None = None) -> "Adjacency":
        """`size` is that of the field. Areas count from 0 here, and from 1 in messages."""
        listed, counts = fixed_vector(lowering, adj, "adj"), fixed_vector(lowering, num, "num")
        size, when = len(counts) if size is None else size, lowering.frame.when(0)
        if len(counts) != size:
            raise num.place.error(f"The field has {size:,} areas{when}, but num has {len(counts):,} entries.")
        if (wrong := ~((counts >= 0) & (counts < size) & (counts == np.floor(counts)))).any():
            raise num.place.error(
                f"num says that area {wrong.argmax() + 1} has {counts[wrong.argmax()]:g} neighbours{when}. "
                f"That must be a whole number from 0 to {size - 1:,}."
            )
        if counts.sum() != len(listed):
            zeros = " An area with no neighbours has no entry in adj, not a 0." * bool((listed == 0).any())
            raise adj.place.error(
                f"num adds up to {counts.sum():,.0f} neighbours{when}, but adj lists {len(listed):,}.{zeros}"
            )
        areas = np.repeat(np.arange(size), counts.astype(np.int64))

        def refuse(wrong: NDArray[np.bool_], fault: str) -> None:
            if wrong.any():
                k, more = wrong.argmax(), f" So do {wrong.sum() - 1:,} more entries." * bool(wrong.sum() > 1)
                text = fault.format(area=areas[k] + 1, other=f"{listed[k]:.10g}")
                raise adj.place.error(f"Entry {k + 1} of adj goes wrong{when}: {text}{more}")

        is_area = (listed >= 1) & (listed <= size) & (listed == np.floor(listed))
        refuse(~is_area, f"area {{area}} has the neighbour {{other}}, but the areas are numbered from 1 to {size}.")
        neighbours = listed.astype(np.int64) - 1
        refuse(neighbours == areas, "area {area} is listed as its own neighbour.")
        keys, reverses = areas * size + neighbours, neighbours * size + areas
        firsts = np.unique(keys, return_index=True)[1]
        refuse(~np.isin(np.arange(len(keys)), firsts), "area {area} lists area {other} twice.")
        refuse(~np.isin(reverses, keys), "area {area} lists area {other}, but area {other} does not list area {area}.")
        if not len(keys):
            raise num.place.error(f"No area has a neighbour{when}.")
        return Adjacency(lowering, size, areas, neighbours, firsts[np.searchsorted(keys[firsts], reverses)])

    def of_pairs(self, text: Expression, role: str) -> Floats:
        """A vector with a number for each entry of `adj`."""
        values = fixed_vector(self.lowering, text, role)
        if len(values) != len(self.areas):
            raise text.place.error(
                f"{role} must have an entry for each of the {len(self.areas):,} in adj, not {len(values):,}."
            )
        if (wrong := ~np.isfinite(values)).any():
            raise text.place.error(f"{role} must be finite, but {self.describe(values, int(wrong.argmax()))}.")
        return values

    def symmetric(self, values: Floats, text: Expression, role: str) -> csr_array:
        """The matrix of a number for each entry of `adj`."""
        opposite = values[self.mirrors]
        if (wrong := np.abs(values - opposite) > _ROUNDING * np.abs(values)).any():
            there, back = (self.describe(values, int(k)) for k in (wrong.argmax(), self.mirrors[wrong.argmax()]))
            raise text.place.error(f"{role} must be the same both ways, but {there}, and {back}.")
        matrix = csr_array(((values + opposite) / 2, (self.areas, self.neighbours)), shape=(self.size, self.size))
        matrix.eliminate_zeros()
        return matrix

    def describe(self, values: Floats, k: int) -> str:
        return f"from area {self.areas[k] + 1} to area {self.neighbours[k] + 1} it is {values[k]:.6g}"

    def proper(self, weights: Expression, variances: Expression) -> tuple[Floats, csr_array]:
        """For C and M of a proper CAR: the diagonal of its precision, and what gamma multiplies off the diagonal."""
        m = fixed_vector(self.lowering, variances, "M")
        if len(m) != self.size:
            raise variances.place.error(f"M must have an entry for each of the {self.size:,} areas, not {len(m):,}.")
        if (wrong := ~((m > 0) & (m < np.inf))).any():
            area = int(wrong.argmax())
            island = " That area has no neighbours, so give M yourself." * (area not in self.areas)
            raise variances.place.error(
                f"M must be positive and finite, but for area {area + 1} it is {m[area]:.6g}.{island}"
            )
        return 1 / m, self.symmetric(self.of_pairs(weights, "C") / m[self.areas], weights, "C divided by the area's M")
