"""The watches. To add one, write its file and list it here."""

from mixwell.sampler.model.checks.jitter_watch import JitterWatch
from mixwell.sampler.model.checks.solver_watch import SolverWatch
from mixwell.sampler.model.checks.watch import Watch
from mixwell.sampler.model.model import Model

_KINDS: list[type[Watch]] = [JitterWatch, SolverWatch]
WATCHES = {each.code: each for each in _KINDS}


def watches(model: Model) -> list[Watch]:
    return [watch for kind in WATCHES.values() for watch in kind.of(model)]
