"""Effective draws per CPU second on models with discrete latent states, beside JAGS and beside sums written by hand.

Run from the repository's root: python -m benchmarks.latent [NAME...]
"""

import statistics
import sys
import time
from typing import Any

from benchmarks.jags_process import run_jags
from benchmarks.scoring import figure, header, least_ess, row, times
from mixwell.sampler import sample
from tests.support.problems import LATENT, errors_from, problem

CHAINS, WARMUP, DRAWS, SEEDS = 2, 1000, 4000, (1, 2, 3)


def in_mixwell(spec: dict[str, Any], exact: dict[str, Any], seed: int) -> float:
    """It is given no starts. A run that is wrong, or has no pass, stops the benchmark."""
    began, clock = time.process_time(), time.perf_counter()
    run = sample(**spec | {"inits": None}, chains=CHAINS, warmup=WARMUP, draws=DRAWS, seed=seed)
    seconds = (time.process_time() - began) * run.timings["sampling_seconds"] / (time.perf_counter() - clock)
    error = max(errors_from(run, {name: each["mean"] for name, each in exact.items()}).values())
    if error > 5 or run.report.verdict != "pass":
        sys.exit(f"The verdict is {run.report.verdict}, and a mean is off by {error:.1f} Monte Carlo errors.")
    return least_ess(map(run.draws, exact)) / seconds


def main() -> None:
    print(header("problem", "Mixwell", "summed by hand", "JAGS", "over the hand's", "over JAGS"))
    for name in sys.argv[1:] or LATENT:
        case = problem(name)
        spec, exact = case["spec"], case["exact"]
        ours = statistics.median(in_mixwell(spec, exact, seed) for seed in SEEDS)
        by_hand = (
            statistics.median(in_mixwell(spec | case["summed"], exact, x) for x in SEEDS) if "summed" in case else 0
        )
        jags = run_jags(spec, [], CHAINS, WARMUP, DRAWS, SEEDS[0])
        theirs = least_ess(jags.draws.values()) / jags.sampling_seconds
        cells = [figure(by_hand), figure(theirs), times(ours / by_hand)] if by_hand else ["", figure(theirs), ""]
        print(row(f"`{name}`", figure(ours), *cells, times(ours / theirs)), flush=True)


if __name__ == "__main__":
    main()
