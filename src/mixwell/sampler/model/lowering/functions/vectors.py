"""Functions that build or rearrange vectors."""

from typing import TYPE_CHECKING

from mixwell.sampler.language.syntax import Call, Expression, Number
from mixwell.sampler.model.lowering.functions.matrices import applied
from mixwell.sampler.model.lowering.temporaries import temporary
from mixwell.sampler.symbolic.expression import Array, Expr, as_float, as_int, fold, literal, search, select, slot
from mixwell.sampler.symbolic.maths import clip, floor, is_whole, reduce_array

if TYPE_CHECKING:
    from mixwell.sampler.model.lowering.expressions import Lowering

_ZERO = literal(0, "int")


def _flat(array: Array) -> Array:
    """In column-major order."""
    if len(array.shape) < 2:
        return array if array.shape else Array((literal(1, "int"),), lambda _: array.at())
    rows = array.shape[0]

    def at(k: Expr) -> Expr:
        rest = as_int(floor((k + 0.5) / select(rows > 0, rows, 1)))
        return _flat(Array(array.shape[1:], lambda *others: array.at(k - rest * rows, *others))).at(rest)

    return Array((rows * _flat(Array(array.shape[1:], array.at)).shape[0],), at)


def combine(lowering: "Lowering", *arguments: Expression) -> Array:
    parts = [_flat(lowering.array(argument)) for argument in arguments]

    def joined(some: list[Array]) -> Array:
        if len(some) == 1:
            return some[0]
        first, second = joined(some[: len(some) // 2]), joined(some[len(some) // 2 :])
        cut = first.shape[0]
        # Both sides are read, so each is given a position that is safe.
        return Array(
            (cut + second.shape[0],),
            lambda k: select(k < cut, first.at(select(k < cut, k, 0)), second.at(select(k < cut, 0, k - cut))),
        )

    return joined(parts)


def repeat(lowering: "Lowering", values: Expression, times: Expression) -> Array:
    """With one count the whole vector repeats; with a count for each element, each element does."""
    vector = _flat(lowering.array(values))
    with lowering.only_sizes(False):
        counts = lowering.vector(times, may_be_empty=False)
        faults = fold("sum", counts.shape[0], lambda k: ~(is_whole(counts.at(k)) & (counts.at(k) >= 0)))
        if not faults.known or lowering.numbers(faults).any():
            raise times.place.error("The counts of rep must be whole numbers from 0 that the data fix.")
    size, is_single = vector.shape[0], lowering.is_single(counts)
    if not is_single:
        lowering.check_same_shape([vector.shape, counts.shape], times.place)
    length = lowering.numbers(counts.at(_ZERO) * size if is_single else fold("sum", counts.shape[0], counts.at))
    if (length >= 2**31).any():
        raise times.place.error(f"rep would make {length.max():,.0f} values, which is too many.")

    def source(k: Expr) -> Expr:
        if is_single:
            return k - size * as_int(floor((k + 0.5) / select(size > 0, size, 1)))
        return search(_ZERO, size - 1, lambda j: fold("sum", j + 1, counts.at) > k)

    return Array((slot(length.astype(int)),), lambda k: vector.at(source(k)))


def rank(lowering: "Lowering", values: Expression, position: Expression | None = None) -> Array | Expr:
    """Ties go to the earlier element. With a position, as in OpenBUGS, the count of elements not above that one."""
    if position is not None:
        vector = lowering.vector(values, may_be_empty=False)
        chosen = vector.at(lowering.position(lowering.scalar(position), vector.shape[0]))
        return fold("sum", vector.shape[0], lambda j: vector.at(j) <= chosen)

    def rule(v: Array, _: Array, k: Expr) -> Expr:
        return fold("sum", v.shape[0], lambda j: (v.at(j) < v.at(k)) | (v.at(j).equals(v.at(k)) & (j <= k)))

    with lowering.only_sizes():
        shape = lowering.vector(values, may_be_empty=False).shape
    return temporary(lowering, applied("c", values), shape, "a rank", rule)


def _in_order(lowering: "Lowering", values: Expression, items: Array) -> Array:
    ranks = lowering.vector(applied("rank", values), may_be_empty=False)
    return Array(
        ranks.shape,
        lambda k: fold("sum", ranks.shape[0], lambda j: select(ranks.at(j).equals(k + 1), items.at(j), 0.0)),
    )


def order(lowering: "Lowering", values: Expression) -> Array:
    return _in_order(lowering, values, Array((), lambda j: as_float(j + 1)))


def sort(lowering: "Lowering", values: Expression) -> Array:
    return _in_order(lowering, values, lowering.vector(values, may_be_empty=False))


def ranked(lowering: "Lowering", values: Expression, position: Expression) -> Expr:
    """The element with the given rank, as in WinBUGS."""
    ascending = sort(lowering, values)
    return ascending.at(lowering.position(lowering.scalar(position), ascending.shape[0]))


def indexed(lowering: "Lowering", result: Expression, *indices: Expression) -> Array | Expr:
    """As in NIMBLE, where every product is a matrix: `(X %*% b)[i, 1]`."""
    whole, one = lowering.array(result), literal(1, "int")
    array = whole
    if len(whole.shape) < len(indices) == 2:
        is_row = indices[0] == Number(1, result.place) != indices[1]
        length = _flat(whole).shape[0]
        array = Array((one, length) if is_row else (length, one), lambda i, j: _flat(whole).at(j if is_row else i))
    if len(array.shape) != len(indices):
        raise result.place.error(f"This has {len(array.shape)} dimensions, but {len(indices)} indices.")
    picks = [_pick(lowering, index, size) for index, size in zip(indices, array.shape, strict=True)]

    def at(*position: Expr) -> Expr:
        places = iter(position)
        return array.at(*[pick.at(*[next(places) for _ in pick.shape]) for pick in picks])

    shape = tuple(length for pick in picks for length in pick.shape)
    return Array(shape, at) if shape else at()


def _pick(lowering: "Lowering", index: Expression, size: Expr) -> Array:
    """The position, or the vector of positions, that an index stands for."""
    if isinstance(index, Call) and index.name == "_all":
        return Array((size,), lambda k: k)
    numbers = lowering.array(index)
    if not numbers.any_element.known:
        return Array(numbers.shape, lambda *k: lowering.position(numbers.at(*k), size))
    faults = Array(numbers.shape, lambda *k: ~((x := numbers.at(*k)).equals(clip(floor(x), 1.0, size)) & (size > 0)))
    if (wrong := lowering.numbers(reduce_array("sum", faults)) > 0).any():
        when = lowering.frame.when(lowering.frame.first_row(wrong))
        raise index.place.error(f"This index is out of range or not a whole number{when}.")
    return Array(numbers.shape, lambda *k: as_int(clip(numbers.at(*k), 1.0, size)) - 1)


def dimensions(lowering: "Lowering", array: Expression) -> Array:
    with lowering.only_sizes():
        shape = lowering.array(array).shape or (literal(1, "int"),)
    return Array(
        (literal(len(shape), "int"),), lambda k: sum((k.equals(axis) * n for axis, n in enumerate(shape)), literal(0))
    )
