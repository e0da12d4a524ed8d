"""Minimum bulk ESS per second on one core, for a Lotka-Volterra fit: Mixwell beside Stan.

Usage: python -m benchmarks.equations [--seconds S] [--seeds N]

Runs are made and checked as in `benchmarks.peers`. Both solve to a relative tolerance of 1e-6, Stan by `ode_rk45`, and
both start from the same point. The data are 21 simulated years, much like those of the Hudson's Bay hares and lynxes.
"""

import argparse
from contextlib import closing

import numpy as np
from scipy import integrate

from benchmarks.peers.__main__ import TITLES, Trial
from benchmarks.peers.worker import Worker
from benchmarks.references import Conditional, importance
from benchmarks.scoring import header, row, times

MODEL = """model {
  u[1:N, 1:2] <- ode.solution(start[], year[], D(C[1:2], t), 0, 1.0E-6)
  D(C[1], t) <- C[1] * (rate[1] - rate[2] * C[2])
  D(C[2], t) <- C[2] * (rate[4] * C[1] - rate[3])
  for (j in 1:4) { rate[j] ~ dlnorm(log(guess[j]), 4) }
  for (k in 1:2) {
    start[k] ~ dlnorm(log(10), 1)
    sigma[k] ~ dlnorm(-1, 1)
    for (i in 1:N) { y[i, k] ~ dlnorm(log(u[i, k]), 1 / sigma[k]^2) }
  }
}
"""
YEARS, GUESS = np.arange(21), np.array([1, 0.05, 1, 0.05])
TRUTH = {"rate": [0.55, 0.028, 0.8, 0.024], "start": [34, 6], "sigma": [0.25, 0.25]}


def log_populations(points: np.ndarray) -> np.ndarray:
    """By SciPy, as (point, year, species). A point has the logs of the rates and of the starts."""
    a, b, c, d = np.exp(points[:, :4].T)

    def slopes(_: float, state: np.ndarray) -> np.ndarray:
        prey, predators = np.exp(state.reshape(2, -1))
        return np.concatenate([a - b * predators, d * prey - c])

    found = integrate.solve_ivp(slopes, (0, YEARS[-1]), points[:, 4:6].T.ravel(), "DOP853", YEARS, rtol=1e-9, atol=1e-9)
    return found.y.reshape(2, len(points), -1).transpose(1, 2, 0)


def problem() -> tuple[dict, dict]:
    """The spec, and its posterior moments by importance sampling."""
    truth = np.log(np.concatenate(list(TRUTH.values())))
    y = np.exp(np.random.default_rng(1).normal(log_populations(truth[None])[0], TRUTH["sigma"])).round(2)
    centres, sds = np.append(np.log([*GUESS, 10, 10]), [-1, -1]), np.repeat([0.5, 1], 4)

    def solve(points: np.ndarray) -> Conditional:
        squares = ((np.log(y) - log_populations(points)) ** 2).sum(axis=1)
        fit = -(squares * np.exp(-2 * points[:, 6:]) / 2 + len(y) * points[:, 6:]).sum(axis=1)
        values = np.split(np.exp(points), [4, 6], axis=1)
        prior = -(((points - centres) / sds) ** 2).sum(axis=1) / 2
        return fit + prior, {name: (each, 0) for name, each in zip(TRUTH, values, strict=True)}

    data = {"N": len(y), "year": YEARS.tolist(), "guess": GUESS.tolist(), "y": y.tolist()}
    inits = {"rate": [0.5, 0.025, 0.9, 0.025], "start": y[0].tolist(), "sigma": [0.5, 0.5]}
    spec = {"model": MODEL, "data": data, "inits": inits, "monitor": list(TRUTH)}
    return spec, importance(solve, list(truth), 50_000, rounds=5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=5, help="the length to aim for in each run")
    parser.add_argument("--seeds", type=int, default=3)
    options, (spec, truth), entries = parser.parse_args(), problem(), []
    for sampler in ("mixwell", "stan"):
        with closing(Worker(sampler)) as worker:
            trial = Trial(worker, TITLES[sampler], truth, options.seconds)
            entries.append(trial.measure(spec, "lotka_volterra", options.seeds, rival=0))
    own, stan = (entry.rate for entry in entries)
    print(header("Mixwell", "Stan", "ratio"))
    print(row(*map(str, entries), times(own / stan) if own and stan else ""))


if __name__ == "__main__":
    main()
