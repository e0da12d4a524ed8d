"""CPU time of an ABC simulation beside a hand-written Numba loop, in the same run.

Run from the repository's root: python -m benchmarks.abc_speed

Both sides draw from the prior, simulate, measure the distance and keep what is within the tolerance, with the same
generator. The hand-written epidemic takes the model's 199 steps; the last row is against a loop that stops when
the outbreak ends, which model text cannot say. Compiling is not timed. The exit status is 1 if the two sides'
acceptance rates differ, or a ratio misses its target.
"""

import statistics
import sys
import time

import numba
import numpy as np
from scipy.stats import chi2_contingency

from mixwell.sampler.job.experiment import prepare, sampler_for
from mixwell.sampler.job.spec import parse_spec
from tests.support.problems import problem

TARGET, DRAWS, REPEATS = 2.0, 20_000, 7


@numba.njit(error_model="numpy")
def beta(generator, observed, tolerance, _):
    kept, found, tried = np.empty(DRAWS), 0, 0
    while found < DRAWS:
        b, distance = 5 * generator.random(), 0.0
        for y in observed:
            distance += (generator.beta(3.0, b) - y) ** 2
        kept[found] = b
        found, tried = found + (distance <= tolerance), tried + 1
    return tried


@numba.njit(error_model="numpy")
def epidemic(generator, observed, tolerance, stops_early):
    kept, found, tried, people = np.empty(DRAWS), 0, 0, 100
    while found < DRAWS:
        b, susceptible, ill = 5 * generator.random(), people - 1, 1
        for _ in range(2 * people - 1):
            if stops_early and ill == 0:
                break
            infection = generator.random() < (ill > 0) * b * susceptible / (b * susceptible + people)
            susceptible, ill = susceptible - infection, max(ill + 2 * infection - 1, 0)
        kept[found] = b
        found, tried = found + ((people - susceptible - observed[0]) ** 2 <= tolerance), tried + 1
    return tried


def compare(title: str, name: str, loop, *, stops_early: bool = False) -> bool:
    """Print a row. The two sides take turns, so that a change in the machine's load falls on both."""
    spec, known = problem(name)["spec"], problem(name)["abc"]
    method = {"kind": "abc", "tolerance": known["tolerance"], "observed": known.get("observed")}
    experiment = prepare(parse_spec(spec | {"method": method, "monitor": ["b"], "draws": DRAWS, "seed": 1}))
    chain, generator = (
        sampler_for(experiment.spec, experiment.arms[0]).chain(0),
        np.random.Generator(np.random.PCG64DXSM(1)),
    )
    observed = np.array(spec["data"].get("y") or [known["observed"]["size"]], float)

    def mixwell() -> int:
        before = sum(row["simulations"] for row in chain.notes.tables.get("acceptance", []))
        chain.advance(chain.kept + DRAWS)
        return chain.notes.tables["acceptance"][0]["simulations"] - before

    times, tries = np.zeros((2, REPEATS + 1)), np.zeros((2, REPEATS + 1))
    for repeat in range(REPEATS + 1):  # The first compiles.
        for k, turn in enumerate((mixwell, lambda: loop(generator, observed, known["tolerance"], stops_early))):
            began = time.process_time()
            tries[k, repeat] = turn()
            times[k, repeat] = 1e9 * (time.process_time() - began) / tries[k, repeat]
    ours, theirs = np.median(times[:, 1:], axis=1)
    ratio, found = (
        statistics.median(times[0, 1:] / times[1, 1:]),
        [chain.notes.tables["acceptance"][0]["accepted"], chain.kept],
    )
    agree = chi2_contingency([found, tries.sum(axis=1) - found]).pvalue > 1e-4
    print(f"| {title} | {ours:,.0f} | {theirs:,.0f} | {ratio:.2f} | {'agree' if agree else 'DIFFER'} |", flush=True)
    return agree and (stops_early or ratio <= TARGET)


def main() -> int:
    print(
        f"| model | Mixwell, ns a simulation | by hand | ratio (target {TARGET:g}) | answers |\n|---|---|---|---|---|"
    )
    rows = [
        compare("`abc_beta`", "abc_beta", beta),
        compare("`abc_epidemic`", "abc_epidemic", epidemic),
        compare("the same, against a loop that stops early", "abc_epidemic", epidemic, stops_early=True),
    ]
    return int(False in rows)


if __name__ == "__main__":
    sys.exit(main())
