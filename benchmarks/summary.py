"""The time and peak memory of a full summary, beside ArviZ's `summary` of the same draws in the same run.

Usage: python benchmarks/summary.py [--chains N] [--draws N] [--variables N] [--repeats N]

Needs the `bench` extra. The draws are AR(1) chains, held in memory for both. Peak memory is what a summary allocates
beyond them. Exits with 1 if the two disagree, or if Mixwell is not at least three times as fast.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable

import arviz
import numpy as np
from scipy.signal import lfilter

from mixwell.sampler.diagnostics.summary import summarise
from mixwell.sampler.records.draws import MemoryDraws

TARGET_RATIO = 3
ARVIZ_NAMES = {
    "mean": "mean",
    "sd": "sd",
    "mcse_mean": "mcse_mean",
    "rhat": "r_hat",
    "ess_bulk": "ess_bulk",
    "ess_tail": "ess_tail",
}


def ar1_draws(chains: int, draws: int, variables: int) -> np.ndarray:
    """As (variable, chain, draw), so that both read a variable's draws contiguously. Times run from 1 to 39."""
    values = np.random.default_rng(1).normal(size=(variables, chains, draws))
    for row, phi in zip(values, np.linspace(0, 0.95, variables), strict=True):
        row[:, 1:] *= np.sqrt(1 - phi**2)
        row[:] = lfilter([1], [1, -phi], row)
    return values


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def traced(work: Callable[[], object]) -> tuple[object, float]:
    """The answer and the peak in MB. Tracing is slow, so this run is not timed; it also warms any caches."""
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"chains": 4, "draws": 10_000, "variables": 1000, "repeats": 3}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    size = parser.parse_args()
    values = ar1_draws(size.chains, size.draws, size.variables)
    draws = MemoryDraws([f"x[{k + 1}]" for k in range(size.variables)], list(values.swapaxes(0, 1)))
    dataset = arviz.convert_to_dataset({"x": np.moveaxis(values, 0, -1)})
    contenders = {
        "Mixwell": lambda: summarise(draws),
        f"ArviZ {arviz.__version__}": lambda: arviz.summary(dataset, round_to="none"),
    }

    (ours, theirs), peaks = zip(*map(traced, contenders.values()), strict=True)
    # They take turns, so that a busy spell on the machine slows both.
    times = np.median([[seconds(work) for work in contenders.values()] for _ in range(size.repeats)], axis=0)
    difference = max(
        np.abs(np.array([getattr(each, figure) for each in ours.values()]) / theirs[column].to_numpy() - 1).max()
        for figure, column in ARVIZ_NAMES.items()
    )

    print(f"{size.chains} chains x {size.draws:,} draws x {size.variables:,} variables ({values.nbytes / 1e6:,.0f} MB)")
    for name, median, peak in zip(contenders, times, peaks, strict=True):
        print(f"{name:<14} {median:8.2f} s {peak:8.1f} MB at peak")
    ratio = times[1] / times[0]
    print(f"Mixwell is {ratio:.1f} times as fast (target {TARGET_RATIO}). Figures differ by at most {difference:.0e}.")
    return int(not (ratio >= TARGET_RATIO and difference < 1e-6))


if __name__ == "__main__":
    sys.exit(main())
