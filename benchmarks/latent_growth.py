"""Time and memory for capture-recapture data of growing size. Each size runs in a fresh process.

Run from the repository's root: python -m benchmarks.latent_growth [ANIMALS...]
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import numpy as np

from benchmarks.scoring import figure, header, row
from mixwell.sampler import sample
from mixwell.sampler.job.experiment import warm_compiler

MODEL = """model {
  a ~ dnorm(0, 0.1); b ~ dnorm(0, 0.1); p ~ dunif(0, 1)
  for (i in 1:n) {
    logit(phi[i]) <- a + b * x[i]
    z[i, f[i]] <- 1
    for (t in (f[i] + 1):T) { z[i, t] ~ dbern(phi[i] * z[i, t - 1]); y[i, t] ~ dbern(p * z[i, t]) }
  }
}"""
YEARS, WARMUP, DRAWS = 10, 60, 60


def simulated(animals: int, covariate: str) -> dict[str, object]:
    random = np.random.default_rng(1)
    x = random.normal(size=animals) if covariate == "weight" else random.integers(0, 2, animals)
    first = random.integers(1, YEARS, animals)
    survives = random.random((animals, YEARS)) < 1 / (1 + np.exp(-1 - 0.5 * x[:, None]))
    is_alive = np.cumprod(survives | (np.arange(YEARS) < first[:, None]), axis=1)
    return {"n": animals, "T": YEARS, "x": x, "f": first, "y": is_alive * (random.random(is_alive.shape) < 0.4)}


def measure(covariate: str, animals: int) -> str:
    def run(size: int) -> dict[str, float]:
        fields = {"monitor": ["a", "b", "p"], "chains": 1, "warmup": WARMUP, "draws": DRAWS, "seed": 1}
        return sample(MODEL, data=simulated(size, covariate), **fields).timings

    warm_compiler()
    run(200)
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    sampling = run(animals)["sampling_seconds"]
    seconds, growth = (
        time.perf_counter() - began - sampling,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before,
    )
    iteration = 1000 * sampling / (WARMUP + DRAWS)
    return row(covariate, f"{animals:,}", f"{seconds:.2f} s", f"{growth / 1024:.0f} MB", f"{figure(iteration)} ms")


if __name__ == "__main__":
    print(header("covariate", "animals", "ready in", "added memory", "an iteration"))
    sizes = [int(each) for each in sys.argv[1:]] or [1000, 10_000, 100_000]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for line in pool.map(measure, *zip(*product(("sex", "weight"), sizes), strict=True)):
            print(line, flush=True)
