"""The instructions for operations that depend on nothing but their operands."""

from mixwell.sampler.native.assembly import TYPES, Scope, constant, suffix, vector
from mixwell.sampler.native.symbols import LOG_GAMMAS, TABLED, sampler_symbol
from mixwell.sampler.symbolic.expression import Expr
from mixwell.sampler.symbolic.primitives import MATH

_INSTRUCTIONS = {
    "float": {
        **{name: f"f{name}" for name in ("add", "sub", "mul", "div", "neg")},
        **{name: f"fcmp o{name}" for name in ("lt", "le", "eq")},
    },
    "int": {
        **{name: name for name in ("add", "sub", "mul", "shl", "ashr")},
        **{"lt": "icmp slt", "le": "icmp sle", "eq": "icmp eq"},
    },
    "bool": {"and": "and", "or": "or"},
}
_SIGN_BIT = -(2**63)
BINOMIAL_WORKSPACE = "[32 x i64]"  # Room for NumPy's binomial_t.


def operation(scope: Scope, expression: Expr, names: list[str], wide: bool) -> str:
    op, real = expression.op, vector("double", wide)
    operands = [(vector(TYPES[x.kind], wide), name) for x, name in zip(expression.arguments, names, strict=True)]
    typed = list(map(" ".join, operands))
    kind = expression.arguments[0].kind if names else "float"
    match op:
        case "select":
            return scope.add(f"select {', '.join(typed)}")
        case "times":
            return _times(scope, *names)
        case "lgamma":
            return _log_gamma(scope, names[0])
        case "multiply_add":
            return scope.call(real, f"llvm.fmuladd.{suffix('double', wide)}", operands)
        case "not":
            return scope.add(f"xor {typed[0]}, {constant(True, wide)}")
        case "to_float":
            return scope.add(f"{'uitofp' if kind == 'bool' else 'sitofp'} {typed[0]} to {real}")
        case "to_int":
            return scope.add(
                f"freeze {vector('i64', wide)} {scope.add(f'fptosi {typed[0]} to ' + vector('i64', wide))}"
            )
        case "reinterpret":
            return scope.add(f"bitcast {typed[0]} to {vector(TYPES[expression.kind], wide)}")
        case "to_ordinal":
            return _reflect(scope, scope.add(f"bitcast {typed[0]} to i64"))
        case "from_ordinal":
            return scope.add(f"bitcast i64 {_reflect(scope, names[0])} to double")
        case "plugin":
            return scope.add(f"call double {scope.add(f'inttoptr {typed[0]} to ptr')}(ptr %context, {typed[1]})")
        case "random":
            return _random(scope, expression.detail[0], operands)
    if op in MATH:
        symbol = MATH[op].symbol.replace("f64", suffix("double", wide))
        # Cython adds a last argument, which says whether to skip dispatch.
        return scope.call(real, symbol, operands + [("i32", "0")] * symbol.startswith("scipy."))
    return scope.add(f"{_INSTRUCTIONS[kind][op]} {operands[0][0]} {', '.join(names)}")


def _times(scope: Scope, left: str, right: str) -> str:
    """Only a product that came out as NaN can need mending, so the usual path costs one predictable branch."""
    product, label = scope.add(f"fmul double {left}, {right}"), scope.module.fresh()
    scope.label(label)
    is_nan = scope.add(f"fcmp uno double {product}, 0.0")
    scope.branch(is_nan, f"{label}.mend", f"{label}.end", is_rare=True)
    zeros = ", ".join(scope.add(f"fcmp oeq double {factor}, 0.0") for factor in (left, right))
    mended = scope.add(f"select i1 {scope.add(f'or i1 {zeros}')}, double 0.0, double {product}")
    scope.label(f"{label}.end")
    return scope.add(f"phi double [{product}, %{label}], [{mended}, %{label}.mend]")


def _log_gamma(scope: Scope, x: str) -> str:
    """Counts ask for it again and again at small whole numbers, which are looked up."""
    scope.module.declarations[f'@"{LOG_GAMMAS}" = external constant double'] = None
    label, whole = scope.module.fresh(), scope.add(f"freeze i64 {scope.add(f'fptosi double {x} to i64')}")
    place = scope.add(f"and i64 {whole}, {TABLED - 1}")
    is_tabled = scope.add(f"fcmp oeq double {scope.add(f'sitofp i64 {place} to double')}, {x}")
    pointer = scope.add(f'getelementptr double, ptr @"{LOG_GAMMAS}", i64 {place}')
    tabled = scope.add(f"load double, ptr {pointer}")
    scope.label(label)
    scope.branch(scope.add(f"xor i1 {is_tabled}, true"), f"{label}.call", f"{label}.end")
    called = scope.call("double", MATH["lgamma"].symbol, [("double", x)])
    scope.label(f"{label}.end")
    return scope.add(f"phi double [{tabled}, %{label}], [{called}, %{label}.call]")


def _reflect(scope: Scope, bits: str) -> str:
    """Between sign-and-magnitude and two's complement, either way."""
    negative = scope.add(f"icmp slt i64 {bits}, 0")
    return scope.add(f"select i1 {negative}, i64 {scope.add(f'sub i64 {_SIGN_BIT}, {bits}')}, i64 {bits}")


def _random(scope: Scope, sampler: str, arguments: list[tuple[str, str]]) -> str:
    symbol, arguments = sampler_symbol(sampler), [("ptr", "%stream"), *arguments]
    if sampler == "binomial":
        scope.lines.append("store i64 0, ptr %binomial")
        arguments.append(("ptr", "%binomial"))
    if sampler in ("binomial", "poisson"):
        return scope.add(f"sitofp i64 {scope.call('i64', symbol, arguments)} to double")
    return scope.call("double", symbol, arguments)
