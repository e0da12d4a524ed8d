"""What a verdict says of each kind of job, and what it leaves unsaid."""

from mixwell.sampler.job.spec import Spec
from mixwell.sampler.methods.base import Method
from mixwell.sampler.records.findings import Verdict

_NOT_THE_FIT = "This does not show that the model suits the data."


def meaning(spec: Spec | None, verdict: Verdict, *, finished: bool) -> str:
    """Imported draws have no spec."""
    of_moves = bool(spec and spec.study and spec.study.judges_moves_alone)
    if not finished:
        return "So far. The job has not run to its end."
    if verdict == "inconclusive":
        return "No fault is proven, but one is suspected or could have been missed. Do not rely on these draws yet."
    if verdict == "fail":
        return "Draws made with these moves cannot be trusted." if of_moves else "These draws cannot be trusted."
    if spec is None:
        return "The chains agree. With no model to check them against, they could still agree on a wrong answer."
    if of_moves:
        return "This study found no fault in the moves. It does not say whether chains on your data converge."
    if spec.study:
        return f"This study had enough effective draws to see a fault, and saw none. {_NOT_THE_FIT}"
    if isinstance(spec.method, Method):
        return f"The method's own checks found no fault. {_NOT_THE_FIT}"
    return f"The chains agree, with enough effective draws to show a fault, and no check found one. {_NOT_THE_FIT}"
