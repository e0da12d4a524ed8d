"""Join kernels that alternate, a row each, into one loop, in which a row costs no call and no trip through memory.

For that LLVM must see where the cells are. So unlike other kernels, this one is compiled again when sizes change.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mixwell.sampler.native.emit import KERNEL_NAME
from mixwell.sampler.native.symbols import sampler_symbol

_ARGUMENTS = "ptr noalias %context, ptr noalias %tables, i64 %first, i64 %end"


class Strand(NamedTuple):
    text: str
    first_row: int
    table: list[int] | None  # If it has no columns, and so is short enough to be part of the code.


def interleaved(strands: Sequence[Strand]) -> str:
    """A kernel whose rows are cycles, and whose table holds the addresses of the strands' tables."""
    shared: dict[str, None] = {}
    parts, cycle = [], []
    for k, (text, first_row, table) in enumerate(strands):
        lines = text.splitlines()
        heads = [line for line in lines if line.startswith(("declare", "attributes", "@"))]
        shared |= dict.fromkeys(map(_with_effects, heads))
        body = "\n".join(line for line in lines if line not in heads).replace(") nounwind", ") alwaysinline", 1)
        parts.append(body.replace(f"define double {KERNEL_NAME}(", f"define internal double @part{k}(", 1))
        if table:
            parts.append(f"@table{k} = private constant [{len(table)} x i32] [{', '.join(f'i32 {x}' for x in table)}]")
        own = f"{'@' if table else '%'}table{k}"
        cycle += [
            f"%at{k} = getelementptr ptr, ptr %tables, i64 {k}",
            f"%table{k} = load ptr, ptr %at{k}",
            f"%row{k} = add nsw i64 {first_row}, %cycle",
            f"%after{k} = add nsw i64 %row{k}, 1",
            f"%sum{k} = call double @part{k}(ptr %context, ptr {own}, i64 %row{k}, i64 %after{k})",
            f"%total{k + 1} = fadd double %total{k}, %sum{k}",
        ]
    loop = [
        f"define double {KERNEL_NAME}({_ARGUMENTS}) nounwind #0 {{",
        "entry:\nbr label %loop\nloop:",
        "%cycle = phi i64 [%first, %entry], [%next, %loop]",
        f"%total0 = phi double [0.0, %entry], [%total{len(strands)}, %loop]",
        *cycle,
        "%next = add nsw i64 %cycle, 1\n%more = icmp slt i64 %next, %end\nbr i1 %more, label %loop, label %done",
        f"done:\nret double %total{len(strands)}\n}}",
    ]
    return "\n".join([*shared, *parts, *loop])


def _with_effects(line: str) -> str:
    """A sampler touches only its stream, which no kernel reads. The binomial has a workspace too."""
    is_plain_sampler = sampler_symbol("") in line and sampler_symbol("binomial") not in line
    return f"{line} nounwind willreturn memory(inaccessiblemem: readwrite)" if is_plain_sampler else line
