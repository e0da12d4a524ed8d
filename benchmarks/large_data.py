"""Time and memory from a spec to a chain that is ready to sample, for a regression of growing size.

Usage: python benchmarks/large_data.py [ROWS...]

Each size runs in a fresh process, which checks the spec and then builds it again, as a server and its worker do.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from mixwell.sampler.job.experiment import prepare, warm_compiler
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.native.cache import cache_folder

MODEL = """model {
  for (i in 1:N) { mu[i] <- a + inprod(X[i, ], b[]); y[i] ~ dnorm(mu[i], tau) }
  a ~ dnorm(0, 1e-4); for (k in 1:3) { b[k] ~ dnorm(0, 1e-4) }; tau ~ dgamma(0.001, 0.001)
}"""
ITERATIONS = 10


def measure(rows: int) -> str:
    warm_compiler()
    random, kernels = np.random.default_rng(1), len(list(cache_folder().glob("kernels/*")))
    x = random.normal(size=(rows, 3))
    began = time.perf_counter()
    data = {"N": rows, "X": x, "y": x @ [1, 2, 3] + random.normal(size=rows)}
    experiment = prepare(parse_spec({"model": MODEL, "data": data, "warmup": 0}))
    chain = Sampler(experiment.spec, experiment.arms[0]).chain(0)
    ready = time.perf_counter()
    chain.advance(ITERATIONS)
    iteration = (time.perf_counter() - ready) / ITERATIONS
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    compiled = len(list(cache_folder().glob("kernels/*"))) - kernels
    return f"| {rows:,} | {ready - began:.2f} s | {peak:.0f} MB | {1000 * iteration:.2g} ms | {compiled} |"


if __name__ == "__main__":
    print("| rows | ready in | peak memory | an iteration | kernels compiled |\n|---|---|---|---|---|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in pool.map(measure, [int(rows) for rows in sys.argv[1:]] or [10_000, 100_000, 1_000_000]):
            print(row, flush=True)
