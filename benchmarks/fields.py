"""A BYM model of simulated counts on square maps: the cost of an iteration, and effective draws a second beside NIMBLE.

Run from the repository's root: python -m benchmarks.fields [SIDE...] [--nimble RSCRIPT] [--nimble-sides SIDE...]

RSCRIPT is the Rscript of an R that has nimble and jsonlite. Both programs read the same text and use their default
moves, for one chain. Times are CPU seconds with warm-up, and without building the model or compiling it.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.fft import idctn

from benchmarks.scoring import figure, header, least_ess, row, times
from mixwell.sampler.job.experiment import prepare, sampler_for, warm_compiler
from mixwell.sampler.job.spec import Spec
from tests.support.maps import grid, listed

BODY = """{
  for (i in 1:n) {
    y[i] ~ dpois(E[i] * exp(alpha + beta * x[i] + s[i] + h[i]))
    h[i] ~ dnorm(0, tau.h)
  }
  s[1:n] ~ dcar_normal(adj[1:L], w[1:L], num[1:n], tau.s, zero_mean = 1)
  alpha ~ dflat()
  beta ~ dnorm(0, 1.0E-5)
  tau.s ~ dgamma(0.5, 0.0005)
  tau.h ~ dgamma(0.5, 0.0005)
  for (k in 1:5) { shown[k] <- s[area[k]] }
}"""
MONITOR = ["alpha", "beta", "tau.s", "tau.h", "shown"]
WARMUP = 1000
NIMBLE_WARMUP, NIMBLE_DRAWS = 10_000, 40_000  # It needs this many for its ESS to be measured.


def simulated(side: int) -> dict:
    """The field is a draw from its prior, whose eigenvectors on a grid are cosines."""
    random, n = np.random.default_rng(side), side**2
    eigenvalues = np.add.outer(*[2 - 2 * np.cos(np.pi * np.arange(side) / side)] * 2)
    eigenvalues[0, 0] = np.inf
    field = 0.5 * idctn(random.normal(size=(side, side)) / np.sqrt(eigenvalues), norm="ortho").ravel()
    expected, x = random.uniform(2, 20, n), random.normal(size=n)
    y = random.poisson(expected * np.exp(0.2 * x + field + random.normal(0, 0.2, n)))
    data = listed(grid(side, side))
    arrays = {"y": y, "E": expected, "x": x, "area": np.linspace(1, n, 5).astype(int)}
    return data | {name: each.tolist() for name, each in arrays.items()} | {"L": len(data["adj"])}


def in_mixwell(data: dict, kept: int, seed: int) -> tuple[np.ndarray, float, float, int]:
    """The draws, the seconds in all and for an iteration after warm-up, and the passes of the moves in one."""
    spec = Spec(model=f"model {BODY}", data=data, monitor=MONITOR, chains=1, warmup=WARMUP, draws=kept, seed=seed)
    job = prepare(spec)
    sampler = sampler_for(job.spec, job.arms[0])
    began = time.process_time()
    chain = sampler.chain(0)
    first = chain.advance(1)
    warm = time.process_time()
    draws = np.hstack([first, chain.advance(kept)]).T
    ended, trials = time.process_time(), chain.notes.trials
    return draws, ended - began, (ended - warm) / (kept - 1), trials.cycles[trials.in_use[0]]


def in_nimble(rscript: Path, data: dict, seed: int) -> tuple[np.ndarray, float]:
    task = {"code": BODY, "data": data, "monitor": MONITOR, "warmup": NIMBLE_WARMUP, "draws": NIMBLE_DRAWS}
    environment = os.environ | {"PATH": f"{rscript.parent}{os.pathsep}{os.environ['PATH']}"}  # For its own compiler.
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "task.json")).write_text(json.dumps(task | {"seed": seed}))
        script = Path(__file__).with_name("fields_nimble.R")
        subprocess.run([rscript, script, path], check=True, env=environment, capture_output=True)
        found = json.loads(path.read_text())
    return np.array(found["draws"]), found["seconds"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sides", nargs="*", type=int, default=[10, 20, 32, 50, 100])
    parser.add_argument("--nimble", type=Path)
    parser.add_argument("--nimble-sides", nargs="+", type=int, default=[10, 20, 32])
    parser.add_argument("--draws", type=int, default=4000, help="those of Mixwell")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warm_compiler()
    own = ["areas", "ms an iteration", "passes in it", "µs an area a pass", "least ESS", "ESS a second"]
    print(header(*own, "NIMBLE's least ESS", "NIMBLE's ESS a second", "ratio", "largest gap in medians, in SDs"))
    for side in options.sides:
        data, others = simulated(side), [""] * 4
        draws, seconds, each, passes = in_mixwell(data, options.draws, options.seed)
        ess = least_ess(draws.T[:, None])
        if options.nimble and side in options.nimble_sides:
            theirs, their_seconds = in_nimble(options.nimble, data, options.seed)
            their_ess = least_ess(theirs.T[:, None])
            gap = np.abs((np.median(theirs, axis=0) - np.median(draws, axis=0)) / draws.std(axis=0)).max()
            rate = their_ess / their_seconds
            others = [figure(their_ess), figure(rate), times(ess / seconds / rate), f"{gap:.2f}"]
        figures = map(figure, (1e3 * each, passes, 1e6 * each / passes / side**2, ess, ess / seconds))
        print(row(f"{side**2:,}", *figures, *others), flush=True)


if __name__ == "__main__":
    main()
