"""How much further an arm should run. It depends on the draws alone, so a seed fixes where a job stops."""

import math
from collections.abc import Sequence

from mixwell.sampler import limits
from mixwell.sampler.diagnostics.mixing import Mixing
from mixwell.sampler.job.experiment import most_draws
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.results.arm_result import ArmResult

_LEAST_GROWTH, _MOST_GROWTH = 1.5, 4.0


def next_target(spec: Spec, arms: Sequence[Arm], result: ArmResult) -> int | None:
    """The new number of draws a chain, or None to stop."""
    spec = spec.changed(result.arm.changes)
    if spec.until is None or any(result.errors):
        return None
    mixing, kept = Mixing.of(result.variables), max(result.draws.lengths)
    if mixing.rhat <= spec.until.rhat and mixing.ess >= spec.until.ess:
        return None
    # ESS grows in proportion to the draws, and R-hat's excess over 1 falls likewise.
    needed = max(spec.until.ess / max(mixing.ess, 1e-9), (mixing.rhat - 1) / (spec.until.rhat - 1))
    wanted = math.ceil(kept * min(max(1.2 * needed, _LEAST_GROWTH), _MOST_GROWTH))
    target = min(
        wanted, spec.until.max_draws or wanted, most_draws(arms), (limits.MAX_ITERATIONS - spec.warmup) // spec.thin
    )
    return target if target > kept else None
