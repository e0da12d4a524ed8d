"""CPU time of a lattice sweep beside a hand-written Numba loop of the same algorithm, in the same run.

Run from the repository's root: python -m benchmarks.lattice [--side N]

Both sides use the same generator, on a square with free edges and 4 neighbours. The loops use what a careful author
would: a byte a pixel, a border in place of bounds checks, tables in place of exp, and each pixel's likelihood ratio
worked out once. Compiling is not timed. The exit status is 1 if the two sides' mean disagreements differ, or a ratio
misses its target.
"""

import argparse
import math
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np

from mixwell.sampler.diagnostics.ess import mean_mcse
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.mcmc.chain import Sampler

TARGET, MAX_ERRORS = 2.0, 4.5
COUPLING, PRECISION = 0.7, 1.0
THIN, DRAWS = 20, 25  # A timed turn is so many draws of the disagreements, each after so many sweeps.
PROPOSED_SHARE = 0.9
LATTICE = "x[1:N, 1:N] ~ dising(coupling); d <- disagreements(x)"
READINGS = "for (i in 1:N) { for (j in 1:N) { y[i, j] ~ dnorm(x[i, j], tau) } }"


@numba.njit(error_model="numpy")
def gibbs(generator, spins, _):
    """Spins are -1 or 1, inside a border of zeros."""
    chances = 1 / (1 + np.exp(-COUPLING * np.arange(-4, 5)))
    for i in range(1, len(spins) - 1):
        for j in range(1, len(spins) - 1):
            lead = spins[i - 1, j] + spins[i + 1, j] + spins[i, j - 1] + spins[i, j + 1]
            spins[i, j] = 2 * (generator.random() < chances[lead + 4]) - 1


@numba.njit(error_model="numpy")
def gibbs_with_readings(generator, spins, odds):
    factors = np.exp(-COUPLING * np.arange(-4, 5))
    for i in range(1, len(spins) - 1):
        for j in range(1, len(spins) - 1):
            lead = spins[i - 1, j] + spins[i + 1, j] + spins[i, j - 1] + spins[i, j + 1]
            spins[i, j] = 2 * (generator.random() * (1 + odds[i - 1, j - 1] * factors[lead + 4]) < 1) - 1


@numba.njit(error_model="numpy")
def flip(generator, spins, _):
    chances = PROPOSED_SHARE * np.minimum(1, np.exp(-COUPLING * np.arange(-4, 5)))
    for i in range(1, len(spins) - 1):
        for j in range(1, len(spins) - 1):
            lead = spins[i - 1, j] + spins[i + 1, j] + spins[i, j - 1] + spins[i, j + 1]
            spins[i, j] *= 1 - 2 * (generator.random() < chances[lead * spins[i, j] + 4])


@numba.njit(inline="always")
def _root(roots, site):
    while roots[site] != site:
        roots[site] = roots[roots[site]]
        site = roots[site]
    return site


@numba.njit(error_model="numpy")
def swendsen_wang(generator, spins, _):
    width, flat, chance = len(spins), spins.ravel(), -math.expm1(-COUPLING)
    roots = np.arange(flat.size, dtype=np.int32)
    for site in range(width, flat.size - width):
        for other in (site - 1, site - width):
            if flat[site] * flat[other] > 0 and generator.random() < chance:
                one, two = _root(roots, site), _root(roots, other)
                roots[max(one, two)] = min(one, two)
    for site in range(width, flat.size - width):
        if roots[site] == site:
            flat[site] *= 1 - 2 * (generator.random() < 0.5)
        else:
            flat[site] = flat[roots[site]]


@numba.njit
def by_hand(sweep, generator, spins, odds):
    counts = np.zeros(DRAWS)
    for draw in range(DRAWS):
        for _ in range(THIN):
            sweep(generator, spins, odds)
        count = 0
        for i in range(1, len(spins) - 1):
            for j in range(1, len(spins) - 1):
                count += (spins[i, j] * spins[i + 1, j] < 0) + (spins[i, j] * spins[i, j + 1] < 0)
        counts[draw] = count
    return counts


@dataclass(frozen=True)
class Case:
    kind: str
    sweep: Callable
    has_readings: bool = False


CASES = {
    "`gibbs`": Case("gibbs", gibbs),
    "`gibbs`, with readings": Case("gibbs", gibbs_with_readings, has_readings=True),
    "`flip`": Case("flip", flip),
    "`swendsen_wang`": Case("swendsen_wang", swendsen_wang),
}


def compare(name: str, side: int, repeats: int) -> bool:
    """Print a row. The two sides take turns, so that a change in the machine's load falls on both."""
    case, generator = CASES[name], np.random.Generator(np.random.PCG64DXSM(1))
    y = generator.normal(np.indices((side, side)).sum(axis=0) // 16 % 2, PRECISION**-0.5)
    spec = {
        "model": f"model {{ {LATTICE}; {READINGS * case.has_readings} }}",
        "data": {"N": side, "coupling": COUPLING} | ({"y": y, "tau": PRECISION} if case.has_readings else {}),
        "moves": [{"kind": case.kind}],
    }
    experiment = prepare(parse_spec(spec | {"monitor": ["d"], "chains": 1, "warmup": 0, "thin": THIN, "seed": 1}))
    chain = Sampler(experiment.spec, experiment.arms[0]).chain(0)
    spins, odds = np.pad(generator.choice(np.int8([-1, 1]), (side, side)), 1), np.exp(PRECISION * (0.5 - y))
    turns = (lambda: chain.advance(chain.kept + DRAWS)[0], lambda: by_hand(case.sweep, generator, spins, odds))
    times, counts = np.zeros((2, repeats + 1)), np.zeros((2, repeats + 1, DRAWS))
    for repeat in range(repeats + 1):  # The first compiles, and is the burn-in.
        for k, turn in enumerate(turns):
            began = time.process_time()
            counts[k, repeat] = turn()
            times[k, repeat] = 1e9 * (time.process_time() - began) / (DRAWS * THIN * side**2)
    ours, theirs = np.median(times[:, 1:], axis=1)
    ratio, kept = statistics.median(times[0, 1:] / times[1, 1:]), counts[:, 1:].reshape(2, 1, -1)
    agree = abs(kept[0].mean() - kept[1].mean()) < MAX_ERRORS * math.hypot(*mean_mcse(kept))
    print(f"| {name} | {ours:.2f} | {theirs:.2f} | {ratio:.2f} | {'agree' if agree else 'DIFFER'} |", flush=True)
    return agree and ratio <= TARGET


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--side", type=int, default=128)
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    print(f"| sweep | Mixwell, ns a pixel | by hand | ratio (target {TARGET:g}) | answers |\n|---|---|---|---|---|")
    return int(False in [compare(name, options.side, options.repeats) for name in CASES])


if __name__ == "__main__":
    sys.exit(main())
