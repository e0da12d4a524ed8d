"""An expression as text again, for messages."""

from collections.abc import Mapping

from mixwell.sampler.language.syntax import Call, Expression, Name, Number, Range

_LEVELS = ("||", "&&", "unary !", "< <= > >= == !=", "+ -", "* /", "%*%", ":", "unary -", "^")
_BINDING = {
    operator: level
    for level, operators in enumerate(_LEVELS)
    for operator in ([operators] if operators.startswith("unary") else operators.split())
}
_LONGEST = 120


def written(expression: Expression, counters: Mapping[str, int]) -> str:
    """With the loop counters' values in their places."""
    text = _written(expression, counters, 0)
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."


def _written(expression: Expression, counters: Mapping[str, int], binding: int) -> str:
    """In brackets, if it binds more loosely than its place requires."""
    match expression:
        case Number():
            return f"{expression.value:.10g}"
        case Name(indices=None):
            return str(counters.get(expression.name, expression.name))
        case Name(indices=tuple() as indices):
            return f"{expression.name}[{','.join(_written(x, counters, 0) if x else '' for x in indices)}]"
        case Range():
            own = _BINDING[":"]
            text = ":".join(_written(end, counters, own + 1) for end in (expression.first, expression.last))
        case Call(name="[", arguments=(result, *picks)):
            shown = ("" if isinstance(x, Call) and x.name == "_all" else _written(x, counters, 0) for x in picks)
            return f"{_written(result, counters, len(_LEVELS))}[{','.join(shown)}]"
        case Call() if expression.name in _BINDING:
            own, (*left, right) = _BINDING[expression.name], expression.arguments
            last, sign = _written(right, counters, own + bool(left)), expression.name.removeprefix("unary ")
            text = f"{_written(left[0], counters, own + (sign == '^'))} {sign} {last}" if left else sign + last
        case _:
            assert isinstance(expression, Call)
            return f"{expression.name}({', '.join(_written(x, counters, 0) for x in expression.arguments)})"
    return f"({text})" if own < binding else text
