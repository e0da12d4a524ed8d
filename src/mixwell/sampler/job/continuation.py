"""A job whose chains go on from another's last checkpoints. All that they have run so far counts as its warm-up."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mixwell.sampler.job.experiment import Experiment
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.checkpoint import Checkpoint
from mixwell.sampler.records.notes import Notes
from mixwell.sampler.results.running import SUMS


def continued_spec(spec: Spec, arm: Arm, checkpoints: Sequence[Checkpoint], changes: dict[str, Any]) -> Spec:
    """`spec` is resolved, so the new job has the moves whose tuning the checkpoints hold."""
    bulk = {"data": spec.data, "levels": spec.levels}  # These need no second check.
    fields = {name: value for name, value in spec if name not in bulk}
    changed = Spec.parse(fields | {"warmup": checkpoints[0].facts["iterations"], "until": None} | changes)
    monitor = changed.monitor
    # A region that the search for other modes found is known by the arm's first variables, which must stay the first.
    searches = (Notes.model_validate(each.facts["notes"]).search for each in checkpoints)
    if width := max((len(region.low) for search in searches if search for region in search.regions), default=0):
        monitor = list(dict.fromkeys([*arm.variables[:width], *(monitor or ())]))
    return changed.model_copy(update=bulk | {"monitor": monitor})


def continued(experiment: Experiment, earlier: Arm, checkpoints: Sequence[Checkpoint]) -> Experiment:
    """Moves keep the reasons for which they were first chosen, and running sums start again."""
    [arm], reasons = experiment.arms, {move.name: move.reason for move in earlier.moves}
    moves = [move.model_copy(update={"reason": reasons.get(move.name, move.reason)}) for move in arm.moves]
    starts = []
    for checkpoint in checkpoints:
        sums = {SUMS: 0 * checkpoint.arrays[SUMS]} if SUMS in checkpoint.arrays else {}
        starts.append(replace(checkpoint, arrays=checkpoint.arrays | sums).to_bytes())
    return replace(experiment, arms=[arm.model_copy(update={"moves": moves})], starts=starts)
