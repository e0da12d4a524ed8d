"""Effective draws per CPU second beside JAGS, on analyses that `capture.R` has saved.

Run from the repository's root: python -m benchmarks.published CASE.json...
Both sides get the same text, data, starts and monitors. JAGS's run is kept beside each case, and made only once.
"""

import json
import multiprocessing
import resource
import shutil
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.scoring import MEASURABLE_ESS, figure, geometric_mean, header, least_ess, row, times
from mixwell.sampler import SpecError, sample
from mixwell.sampler.diagnostics.ess import bulk_ess
from mixwell.sampler.job.experiment import prepare, sampler_for, warm_compiler
from mixwell.sampler.job.plan_cache import SinglePlan
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.native.cache import cache_folder

CHAINS, WARMUP, DRAWS, JAGS_SECONDS, MOST_COLUMNS, TRUSTED_ESS = 2, 1000, 2000, 120, 300, 100


@dataclass(frozen=True)
class Timed:
    draws: dict[str, np.ndarray]
    build: float
    sampling: float


@dataclass(frozen=True)
class Result:
    """`gain` is the ratio of the least ESS, and `z` the largest difference in a mean that both can measure."""

    gain: float
    z: float
    verdict: str
    build: float
    rebuild: float
    sampling: float


def in_jags(path: Path) -> Timed | None:
    facts = path.with_suffix(".facts")
    if not facts.exists():
        command = ["Rscript", Path(__file__).with_name("in_jags.R"), path.with_suffix(".rds"), path.with_suffix("")]
        subprocess.run(
            [*command, str(WARMUP), str(DRAWS)],
            capture_output=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (JAGS_SECONDS, JAGS_SECONDS)),
        )
        facts.touch()
    if not (found := json.loads(facts.read_text() or "null")):
        return None
    values = np.fromfile(path.with_suffix(".bin")).reshape(CHAINS, -1, DRAWS)
    return Timed(dict(zip(found["names"], values.swapaxes(0, 1), strict=True)), found["build"], found["sampling"])


def set_up(fields: dict[str, Any]) -> float:
    """The CPU seconds until the chains are ready to run."""
    began, plans = time.process_time(), SinglePlan()
    job = prepare(parse_spec(fields), plans)
    sampler = sampler_for(job.spec, job.arms[0], plans)
    for index in range(CHAINS):
        sampler.chain(index)
    return time.process_time() - began


def in_mixwell(case: dict[str, Any], theirs: dict[str, np.ndarray]) -> Result | str:
    """R's wrappers leave out the monitors and starts that the model lacks, and so does this."""
    known = {name.partition("[")[0] for name in theirs}
    inits = [{name: value for name, value in (each or {}).items() if name in case["model"]} for each in case["inits"]]
    fields = case | {"inits": inits, "monitor": [x for x in case["monitor"] if x.partition("[")[0] in known]}
    fields |= {"warmup": WARMUP, "draws": DRAWS, "seed": 1}
    try:
        build, rebuild = set_up(fields), set_up(fields)
    except SpecError as error:
        return str(error)
    began, clock = time.process_time(), time.perf_counter()
    run = sample(**fields)
    sampling = (time.process_time() - began) * run.timings["sampling_seconds"] / (time.perf_counter() - clock)
    shared = [x for x in run.summary().variables if x in theirs and np.ptp(theirs[x]) > 1e-9 * abs(theirs[x]).max()]
    pairs = [(run.draws(name), theirs[name]) for name in shared[:: len(shared) // MOST_COLUMNS + 1]]
    pairs = [(a, b) for a, b in pairs if np.ptp(a) > 0]
    least = [least_ess(each) for each in zip(*pairs, strict=True)]
    if max(least) < MEASURABLE_ESS:
        return "neither side reaches a measurable ESS"
    errors = (abs(a.mean() - b.mean()) / np.sqrt(a.var() / bulk_ess(a) + b.var() / bulk_ess(b)) for a, b in pairs)
    z = max(errors) if min(least) >= TRUSTED_ESS else np.nan
    return Result(least[0] / least[1], z, run.report.verdict, build, rebuild, sampling)


def main() -> None:
    warm_compiler()
    shutil.rmtree(cache_folder() / "kernels", ignore_errors=True)
    print(header("case", "sampling", "with set-up", "set-up, s", "again, s", "JAGS's, s", "largest z", "verdict"))
    rows = []
    for path in map(Path, sys.argv[1:]):
        if not (jags := in_jags(path)):
            continue
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as child:
            ours = child.submit(in_mixwell, json.loads(path.read_text()), jags.draws).result()
        if isinstance(ours, str):
            print(row(path.stem, ours), flush=True)
            continue
        whole = ours.gain * (jags.sampling + jags.build) / (ours.sampling + ours.build)
        rows.append((ours.gain * jags.sampling / ours.sampling, whole, ours.build, ours.rebuild, jags.build))
        cells = [*map(times, rows[-1][:2]), *map(figure, rows[-1][2:]), f"{ours.z:.1f}", ours.verdict]
        print(row(path.stem, *cells), flush=True)
    sampling, whole, *builds = map(list, zip(*rows, strict=True))
    for title, ratios in (("Sampling", sampling), ("With set-up", whole)):
        print(f"{title}. {geometric_mean(ratios, len(rows))} The least is {times(min(ratios))}.")
    print("Median seconds of set-up, of set-up again, and of JAGS's:", *(figure(statistics.median(x)) for x in builds))


if __name__ == "__main__":
    main()
