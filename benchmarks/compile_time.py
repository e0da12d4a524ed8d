"""Time `prepare` on a model of 30 statements that the kernel cache has never seen.

Run from the repository's root: python -m benchmarks.compile_time

Each figure comes from a new process in the state of a server that has just started: the generic moves are loaded, and
none of the model's kernels is on disk or in memory. The exit status is 1 if a median misses the target.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from mixwell.sampler import SpecError
from mixwell.sampler.job.experiment import prepare, warm_compiler
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.native.cache import cache_folder

TARGET_SECONDS = 3.0
MOVES = {"default moves": {}, "`nuts`": {"moves": [{"kind": "nuts"}]}}
# A trial in several clinics, in which each patient's marker drives both their admissions and their recovery.
MODEL = """model {
  for (v in 1:V) {
    expected[v] <- level[patient[v]] + trend[patient[v]] * month[v] + season[quarter[v]]
    marker[v] ~ dt(expected[v], 1 / noise^2, degrees)
  }
  for (p in 1:P) {
    baseline[p] <- clinic_level[clinic[p]] + inprod(beta[], x[p, ])
    level[p] ~ dnorm(baseline[p], level_precision)
    trend[p] ~ dnorm(drift + effect * treated[p], 1 / trend_sd^2)
    log(rate[p]) <- log(years[p]) + log_rate + link[1] * level[p] + link[2] * trend[p]
    admissions[p] ~ dnegbin(size / (size + rate[p]), size)
    logit(chance[p]) <- log_odds + link[3] * trend[p]
    recovered[p] ~ dbern(chance[p])
    stay[p] ~ dweib(shape, hazard * exp(link[4] * level[p]))
  }
  for (c in 1:C) { clinic_level[c] ~ dnorm(centre, 1 / clinic_sd^2) }
  season[1] <- 0
  for (q in 2:Q) { season[q] ~ dnorm(season[q - 1], 25) }
  for (k in 1:K) { beta[k] ~ ddexp(0, 1) }
  for (k in 1:4) { link[k] ~ dnorm(0, 1) }
  centre ~ dnorm(0, 0.01)
  clinic_sd ~ dt(0, 1, 1) T(0,)
  level_precision ~ dgamma(1, 1)
  trend_sd ~ dnorm(0, 1) T(0,)
  drift ~ dnorm(0, 1)
  effect ~ dnorm(0, 1)
  noise ~ dunif(0, 10)
  degrees ~ dgamma(2, 0.1)
  log_rate ~ dnorm(0, 0.1)
  size ~ dlnorm(1, 1)
  log_odds ~ dlogis(0, 1)
  shape ~ dgamma(2, 2)
  hazard ~ dexp(1)
  odds_ratio <- exp(link[3] * effect)
  median_stay <- pow(log(2) / hazard, 1 / shape)
}"""


def trial_data(patients: int = 200, visits: int = 5, clinics: int = 12, covariates: int = 4) -> dict:
    generator = np.random.default_rng(0)
    patient, month = np.repeat(np.arange(patients), visits), np.tile(np.arange(visits), patients)
    clinic, treated = generator.integers(clinics, size=patients), generator.integers(2, size=patients)
    x, years = generator.normal(size=(patients, covariates)), generator.uniform(0.5, 2, patients)
    level = generator.normal(generator.normal(0, 0.5, clinics)[clinic] + 0.3 * x[:, 0], 0.5)
    trend = generator.normal(-0.2 * treated, 0.1)
    arrays = {
        "patient": patient + 1,
        "month": month,
        "quarter": generator.integers(8, size=len(patient)) + 1,
        "marker": level[patient] + trend[patient] * month + 0.3 * generator.standard_t(5, len(patient)),
        "clinic": clinic + 1,
        "treated": treated,
        "x": x,
        "years": years,
        "admissions": generator.negative_binomial(3, 3 / (3 + years * np.exp(0.4 * level))),
        "recovered": generator.binomial(1, 1 / (1 + np.exp(2 * trend))),
        "stay": generator.weibull(1.3, patients) * np.exp(0.2 * level),
    }
    sizes = {"V": len(patient), "P": patients, "C": clinics, "Q": 8, "K": covariates}
    return sizes | {name: array.tolist() for name, array in arrays.items()}


def measure(fields: dict) -> tuple[float, float, int]:
    """Seconds for the new model and for the same again, and how many kernels were compiled."""
    warm_compiler()
    kernels = cache_folder() / "kernels"
    shutil.rmtree(kernels)
    spec, seconds = {"model": MODEL, "data": trial_data(), "seed": 1, **fields}, []
    for _ in range(2):
        began = time.perf_counter()
        prepare(parse_spec(spec))
        seconds.append(time.perf_counter() - began)
    return seconds[0], seconds[1], len(list(kernels.iterdir()))


def in_new_process(fields: dict) -> tuple[float, float, int]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(measure, fields).result()


def report(label: str, fields: dict, repeats: int) -> bool:
    try:
        parse_spec({"model": MODEL, **fields})
    except SpecError as error:
        print(f"| {label} | refused: {error} | | | |")
        return False
    new, again, kernels = zip(*(in_new_process(fields) for _ in range(repeats)), strict=True)
    median = statistics.median(new)
    print(f"| {label} | {median:.2f} | {max(new):.2f} | {statistics.median(again):.2f} | {kernels[0]} |", flush=True)
    return median <= TARGET_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    warm_compiler()
    with tempfile.TemporaryDirectory() as private:
        # A copy, so that the user's own kernels are neither used nor removed.
        shutil.copytree(cache_folder(), Path(private) / cache_folder().name, ignore=shutil.ignore_patterns("kernels"))
        os.environ["MIXWELL_CACHE_DIR"] = private
        print(f"| moves | new model, median s (target {TARGET_SECONDS:g}) | worst | seen before | kernels compiled |")
        print("|---|---|---|---|---|")
        return int(False in [report(label, fields, options.repeats) for label, fields in MOVES.items()])


if __name__ == "__main__":
    sys.exit(main())
