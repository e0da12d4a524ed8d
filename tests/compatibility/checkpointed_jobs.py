"""The jobs whose checkpoints are kept, and their exact answers. The checkpoints fit these specs only.

A file in `checkpoints` is named by its job, and by how many calls of `advance(kept + 100, seconds=0)` came before it.
The first release wrote them all, and they are never made again. Between them they hold every kind of state.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

FOLDER = Path(__file__).parent / "checkpoints"
DRAWS, JOB = 600, {"job": "0" * 32}

# Each term rules out most of the prior, so that a search for its mass has a stop with few particles.
CONTINUOUS = {
    "model": "model { x ~ dunif(0, 1); log_prior += log(step(0.05 - x)); for (i in 1:2) { y[i] ~ dbin(x, 200) } }",
    "data": {"y": [1, 2]},
}
DISCRETE = {
    "model": "model { x ~ dpois(6); log_prior += log(step(2 - x)); y ~ dbin((x + 1) / 4, 9) }",
    "data": {"y": 4},
}
_ABC = {"kind": "abc", "summaries": ["sum(y)"]}
METHODS = {
    "grid": {"kind": "grid"},
    "optimize": {"kind": "optimize", "starts": 5},
    "forward": {"kind": "forward"},
    "forward_job": {"kind": "forward", **JOB},
    "rejection": {"kind": "rejection", "proposal": "x ~ dbeta(1, 20)"},
    "importance": {"kind": "importance"},
    "importance_given": {"kind": "importance", "proposal": "x ~ dbeta(1, 20)"},
    "importance_job": {"kind": "importance", **JOB},
    "nested": {"kind": "nested", "live_points": 100},
    "smc": {"kind": "smc", "particles": 200},
    "bridge": {"kind": "bridge", **JOB},
    "loo": {"kind": "loo", **JOB},
    "abc": _ABC | {"tolerance": 0},
    "abc_quantile": _ABC | {"quantile": 0.001},
    "abc_sequential": _ABC | {"tolerance": 0, "sequential": True},
}


def spec_of(name):
    model = DISCRETE if name == "grid" else CONTINUOUS
    return model | {"method": METHODS[name], "monitor": ["x"], "chains": 1, "draws": DRAWS, "seed": 3}


@dataclass(frozen=True)
class Answer:
    mean: float
    sd: float
    log_evidence: float


def answer_to(name):
    if name == "grid":
        x = np.arange(3)
        prior, likelihood = stats.poisson.pmf(x, 6), stats.binom.pmf(4, 9, (x + 1) / 4)
    else:
        x = (np.arange(10_000) + 0.5) * 0.05 / 10_000
        prior, likelihood = np.ones(len(x)), stats.binom.pmf([[1], [2]], 200, x).prod(axis=0)
    masses = prior if name == "forward" else prior * likelihood
    mean = np.average(x, weights=masses)
    return Answer(mean, np.sqrt(np.average((x - mean) ** 2, weights=masses)), np.log(masses.sum() / prior.sum()))
