"""What a chain's checks of itself cost: its CPU time with them, over that of the same chain without.

The two chains take turns, so that changes in the machine's speed fall on both.
Run from the repository's root: python -m benchmarks.check_cost
"""

import statistics
import time

import numpy as np

from benchmarks.problems import PROBLEMS
from benchmarks.scoring import header, row
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.mcmc.chain import Chain, Sampler

# About as many as each chain makes in `benchmarks.peers`.
DRAWS = {"pumps": 270_000, "blowflies": 500_000, "eight_schools": 300_000, "rat_tumours": 10_000, "bacteria": 10_000}
USUAL_DRAWS, TURNS, SEEDS = 4000, 4, 3


def seconds_to_reach(chain: Chain, draws: int) -> float:
    began = time.process_time()
    while chain.kept < draws:
        chain.advance(draws)
    return time.process_time() - began


def cost(name: str, seed: int) -> float:
    experiment = prepare(parse_spec(PROBLEMS[name].spec | {"seed": seed}))
    checked, unchecked = (Sampler(experiment.spec, experiment.arms[0]) for _ in range(2))
    unchecked.is_checked = False
    checked.chain(0).advance(1)  # Compiles.
    chains, seconds = [checked.chain(0), unchecked.chain(0)], np.zeros(2)
    for draws in np.linspace(1, DRAWS.get(name, USUAL_DRAWS), TURNS + 1):
        seconds += [seconds_to_reach(chain, int(draws)) for chain in chains]
    return float(seconds[0] / seconds[1])


def main() -> None:
    print(header("problem", "time with the checks over time without"))
    ratios = []
    for name in PROBLEMS:
        ratios.append(float(np.median([cost(name, seed) for seed in range(SEEDS)])))
        print(row(f"`{name}`", f"{ratios[-1]:.3f}"), flush=True)
    print(f"Geometric mean: {statistics.geometric_mean(ratios):.3f}")


if __name__ == "__main__":
    main()
