"""Write a kernel as LLVM text: one loop over a run of a statement's rows.

The text holds generated names and numbers only, and nothing that depends on the size of the data.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import get_args

from mixwell.sampler.native.assembly import (
    LANE_NUMBERS,
    LANES,
    MASK,
    TYPES,
    Carried,
    Module,
    Scope,
    constant,
    suffix,
    vector,
)
from mixwell.sampler.native.context import offset
from mixwell.sampler.native.kernel import Kernel, TableLayout
from mixwell.sampler.native.lanes import Way, is_consecutive
from mixwell.sampler.native.operations import BINOMIAL_WORKSPACE, operation
from mixwell.sampler.native.routines import routine_symbol
from mixwell.sampler.native.wide_maths import WIDE_FORMS
from mixwell.sampler.symbolic.adjoint import Addition, Effect
from mixwell.sampler.symbolic.expression import ROW, Counter, Expr, Slot, Space
from mixwell.sampler.symbolic.maths import COMPOSITES
from mixwell.sampler.symbolic.primitives import REDUCTIONS
from mixwell.sampler.symbolic.routine import passed

KERNEL_NAME = "@kernel"
_BEFORE_ALL = str(-(2**63))  # As the end of the rows, it leaves no loop.


def emit(kernel: Kernel, target: Expr, table: TableLayout, way: Way, *, one_row: bool = False) -> str:
    """`double kernel(context, table, first_row, end_row)`, for a run that is not empty.

    The loops in `way.lanes` are wide: they do `LANES` passes at once.
    """
    return _Emitter(target, table, way).function(kernel, one_row or not kernel.without_routines().expressions)


class _Emitter:
    """Puts each expression in the outermost loop that it varies with, which hoists what rows share."""

    def __init__(self, target: Expr, table: TableLayout, way: Way) -> None:
        self.target, self.table, self.lanes, self.as_if_wide = target, table, way.lanes, way.as_if_wide
        self.module = Module()
        self.scopes = [Scope(self.module)]

    def function(self, kernel: Kernel, one_row: bool) -> str:
        entry, wide = self.scopes[0], ROW in self.lanes
        entry.lines.append(f"%binomial = alloca {BINOMIAL_WORKSPACE}")
        for name in (*get_args(Space), "stream"):
            entry.lines.append(f"%{name} = load ptr, ptr {self._field(entry, name)}")
        for called in (each for each in kernel.expressions if each.op == "routine"):
            run = [("ptr", "%context"), ("i64", "%first"), ("i64", "%end")]
            entry.call(
                "void", routine_symbol(called.detail.name), run + [("i64", self.value(x)) for x in passed(called)]
            )
        kernel = kernel.without_routines()
        # What every row adds to the same cell is added up first.
        pooled = [x for x in kernel.effects if isinstance(x, Addition) and ROW not in x.address.counters]
        with self._counting(entry, ROW, "%first", _BEFORE_ALL if one_row else "%end") as rows:
            if kernel.backward and not wide:
                rows.position = rows.add(f"sub i64 {entry.add('add i64 %end, -1')}, {rows.position}")
                rows.position = rows.add(f"add i64 {rows.position}, %first")
            stored = [(space, self.value(value, wide)) for space, value in kernel.stores]
            totals = [self._carry(rows, "sum", term) for term in (*kernel.sums, *(each.value for each in pooled))]
            self._perform(rows, [effect for effect in kernel.effects if effect not in pooled])
            for space, value in stored:
                self._store(rows, space, value)
        totals = [entry.total(name) if wide else name for name in totals]
        for addition, total in zip(pooled, totals[len(kernel.sums) :], strict=True):
            entry.increase(self._pointer(entry, addition.space, addition.address)[0], total)
        if len(kernel.sums) > 1:
            entry.increase(self._field(entry, "second_sum"), totals[1])
        entry.lines.append(f"ret double {totals[0] if kernel.sums else '0.0'}")
        header = f"define double {KERNEL_NAME}(ptr %context, ptr %table, i64 %first, i64 %end) nounwind #0 {{"
        width = f'attributes #0 = {{ "min-legal-vector-width"="{64 * LANES}" }}'
        return "\n".join([*self.module.declarations, header, *entry.lines, "}", width])

    def value(self, expression: Expr, wide: bool = False) -> str:
        """With `wide`, a vector even if all lanes are alike."""
        if expression.op == "literal":
            return constant(expression.detail, wide)
        scope, form = self._home(expression), "splat" if wide and not self._is_wide(expression) else ""
        if (expression, form) not in scope.names:
            name = (
                scope.splat(TYPES[expression.kind], self.value(expression))
                if form
                else self._compute(scope, expression)
            )
            scope.names[expression, form] = name
        return scope.names[expression, form]

    def _is_wide(self, expression: Expr) -> bool:
        return not self.lanes.isdisjoint(expression.counters)

    def _home(self, expression: Expr) -> Scope:
        return next(s for s in reversed(self.scopes) if s.counter is None or s.counter in expression.counters)

    @staticmethod
    def _field(scope: Scope, name: str) -> str:
        return scope.add(f"getelementptr i8, ptr %context, i64 {offset(name)}")

    def _compute(self, scope: Scope, expression: Expr) -> str:
        op, arguments, wide = expression.op, expression.arguments, self._is_wide(expression)
        if op in COMPOSITES or (op in WIDE_FORMS and (wide or (self.as_if_wide and ROW in expression.counters))):
            # The arguments first, or nested forms would recurse many times as deep as the text.
            for argument in arguments[: 1 if op in COMPOSITES else None]:
                self.value(argument)
            return self.value((COMPOSITES | WIDE_FORMS)[op](*arguments), wide)
        if op in ("counter", "slot") and wide and is_consecutive(expression, self.table):
            return scope.add(f"add {vector('i64')} {scope.splat('i64', self._first_lane(expression))}, {LANE_NUMBERS}")
        match op:
            case "counter":
                return scope.position
            case "slot":
                return self._slot(scope, expression.detail, wide)
            case "fold":
                return self._fold(scope, expression)
            case "search":
                return self._search(scope, expression)
            case "retry":
                return self._retry(scope, expression)
            case "load":
                pointer, scattered = self._pointer(scope, expression.detail.space, arguments[0])
                if wide:
                    return scope.load_lanes("double", pointer, scattered=scattered)
                return scope.add(f"load double, ptr {pointer}")
            case "require":
                self._record_fault(scope, self.value(arguments[0], wide), expression.detail, wide)
                return self.value(arguments[1], wide)
        return operation(scope, expression, [self.value(argument, wide) for argument in arguments], wide)

    def _first_lane(self, consecutive: Expr) -> str:
        if not self._is_wide(consecutive):
            return self.value(consecutive)
        scope = self._home(consecutive)
        if consecutive.op == "add":
            return scope.add(f"add i64 {', '.join(map(self._first_lane, consecutive.arguments))}")
        return scope.position if consecutive.op == "counter" else self._slot(scope, consecutive.detail, False)

    def _pointer(self, scope: Scope, space: Space, address: Expr) -> tuple[str, bool]:
        """And whether that is a vector of pointers."""
        if self._is_wide(address) and not is_consecutive(address, self.table, self.lanes):
            return scope.add(f"getelementptr double, ptr %{space}, {vector('i64')} {self.value(address)}"), True
        return scope.add(f"getelementptr double, ptr %{space}, i64 {self._first_lane(address)}"), False

    def _slot(self, scope: Scope, slot: Slot, wide: bool) -> str:
        entry, header = self.scopes[0], self.table.header

        def read(where: Scope, pointer: str) -> str:
            return where.add(f"sext i32 {where.add(f'load i32, ptr {pointer}')} to i64")

        if slot in header:
            first = read(entry, entry.add(f"getelementptr i32, ptr %table, i64 {1 + header.index(slot)}"))
            return scope.add(f"add i64 {first}, {scope.position}") if slot.values.ndim else first
        start = entry.add(f"mul i64 {read(entry, '%table')}, {self.table.columns.index(slot)}")
        column = entry.add(f"getelementptr i32, ptr %table, i64 {entry.add(f'add i64 {start}, {1 + len(header)}')}")
        pointer = scope.add(f"getelementptr i32, ptr {column}, i64 {scope.position}")
        if wide:
            return scope.add(f"sext {vector('i32')} {scope.load_lanes('i32', pointer)} to {vector('i64')}")
        return read(scope, pointer)

    def _store(self, rows: Scope, space: Space, value: str) -> None:
        pointer, scattered = self._pointer(rows, space, self.target)
        if ROW in self.lanes:
            rows.store_lanes(value, pointer, scattered=scattered)
        else:
            rows.lines.append(f"store double {value}, ptr {pointer}")

    def _perform(self, scope: Scope, effects: list[Effect]) -> None:
        for effect in effects:
            if not isinstance(effect, Addition):
                with self._loop(scope, effect.counter, effect.length, within_lanes=bool(scope.mask)) as body:
                    self._perform(body, list(effect.effects))
                continue
            value = self.value(effect.value, bool(scope.mask))
            pointer, scattered = self._pointer(scope, effect.space, effect.address)
            if scattered:
                scope.increase_lanes(f"%{effect.space}", self.value(effect.address), value)
            elif self._is_wide(effect.address):
                total = scope.add(f"fadd {vector('double')} {scope.load_lanes('double', pointer)}, {value}")
                scope.store_lanes(total, pointer)
            else:
                scope.increase(pointer, scope.total(scope.masked("double", value)) if scope.mask else value)

    def _record_fault(self, scope: Scope, holds: str, fault: int, wide: bool) -> None:
        """Only the first fault is kept, since it causes the rest."""
        label, target = self.module.fresh(), self.value(self.target)
        fails = scope.add(f"xor {vector('i1', wide)} {holds}, {constant(True, wide)}")
        fails, bits = scope.any_lane(scope.masked("i1", fails)) if wide else (fails, "")
        scope.branch(fails, f"{label}.bad", f"{label}.end", is_rare=True)
        if self._is_wide(self.target):
            lane = scope.call(f"i{LANES}", f"llvm.cttz.i{LANES}", [(f"i{LANES}", bits), ("i1", "false")])
            target = scope.add(f"extractelement {vector('i64')} {target}, i{LANES} {lane}")
        code, cell = self._field(scope, "fault"), self._field(scope, "fault_cell")
        scope.branch(
            scope.add(f"icmp eq i64 {scope.add(f'load i64, ptr {code}')}, 0"), f"{label}.first", f"{label}.end"
        )
        scope.lines += [f"store i64 {int(fault)}, ptr {code}", f"store i64 {target}, ptr {cell}"]
        scope.label(f"{label}.end")

    @contextmanager
    def _counting(self, scope: Scope, counter: Counter, first: str, end: str) -> Iterator[Scope]:
        position = f"%{self.module.fresh()}"
        body = Scope(self.module, counter, position)
        if counter in self.lanes:
            body.mask = body.lanes_below(position, end)
        following = body.add(f"add i64 {position}, {LANES if counter in self.lanes else 1}")
        body.carried.append(Carried(position, "i64", first, following))
        self.scopes.append(body)
        yield body
        self.scopes.pop()
        scope.repeat(body, (position, end), at_least_once=counter is ROW)

    @contextmanager
    def _loop(self, scope: Scope, counter: Counter, length: Expr, *, within_lanes: bool) -> Iterator[Scope]:
        """Where lanes have different lengths it runs for the longest, and each lane drops out in turn."""
        end = lengths = self.value(length)
        if self._is_wide(length):
            operand = [(vector("i64"), scope.masked("i64", lengths))]
            end = scope.call("i64", f"llvm.vector.reduce.smax.{suffix('i64')}", operand)
        with self._counting(scope, counter, "0", end) as body:
            if within_lanes:
                body.mask = scope.mask
            if self._is_wide(length):
                inside = body.add(f"icmp slt {vector('i64')} {body.splat('i64', body.position)}, {lengths}")
                body.mask = body.add(f"and {MASK} {scope.mask}, {inside}")
            yield body

    def _carry(self, body: Scope, reduction: str, term: Expr) -> str:
        """Reduce a term over a loop's passes, lane by lane. Returns the name that the result has after the loop."""
        wide, name = bool(body.mask), f"%{self.module.fresh()}"
        real, element = vector("double", wide), self.value(term, wide)
        if reduction in ("sum", "prod"):
            updated = body.add(f"{'fadd' if reduction == 'sum' else 'fmul'} {real} {name}, {element}")
        else:
            symbol = f"llvm.{reduction}imum.{suffix('double', wide)}"
            updated = body.call(real, symbol, [(real, name), (real, element)])
        updated = body.masked("double", updated, name) if wide else updated
        body.carried.append(Carried(name, real, constant(REDUCTIONS[reduction][1], wide), updated))
        return f"{name}.last"

    def _fold(self, scope: Scope, expression: Expr) -> str:
        (counter, reduction), (length, element) = expression.detail, expression.arguments
        with self._loop(scope, counter, length, within_lanes=self._is_wide(expression)) as body:
            result = self._carry(body, reduction, element)
        return scope.total(result) if counter in self.lanes else result

    def _search(self, scope: Scope, expression: Expr) -> str:
        first, last = map(self.value, expression.arguments[:2])
        low, high = f"%{self.module.fresh()}", f"%{self.module.fresh()}"
        body = Scope(self.module, expression.detail[0])
        # The width is unsigned: the floats span more than half of the 64-bit integers.
        half = body.add(f"lshr i64 {body.add(f'sub i64 {high}, {low}')}, 1")
        middle = body.position = body.add(f"add i64 {low}, {half}")
        self.scopes.append(body)
        holds = self.value(expression.arguments[2])
        self.scopes.pop()
        above = body.add(f"add i64 {middle}, 1")
        body.carried += [
            Carried(low, "i64", first, body.add(f"select i1 {holds}, i64 {low}, i64 {above}")),
            Carried(high, "i64", last, body.add(f"select i1 {holds}, i64 {middle}, i64 {high}")),
        ]
        scope.repeat(body, (low, high))
        return f"{low}.last"

    def _retry(self, scope: Scope, expression: Expr) -> str:
        tries, position, result = self.value(expression.arguments[0]), *(f"%{self.module.fresh()}" for _ in range(2))
        body = Scope(self.module, expression.detail[0], position)
        self.scopes.append(body)
        attempt = self.value(expression.arguments[1])
        self.scopes.pop()
        has_failed, following = body.add(f"fcmp uno double {attempt}, 0.0"), body.add(f"add i64 {position}, 1")
        body.carried += [
            Carried(position, "i64", "0", body.add(f"select i1 {has_failed}, i64 {following}, i64 {tries}")),
            Carried(result, "double", constant(math.nan), attempt),
        ]
        scope.repeat(body, (position, tries))
        return f"{result}.last"
