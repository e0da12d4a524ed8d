"""A simulation study beside a loop over rjags, in CPU seconds: `python -m benchmarks.simulation_study`.

Both fit every data set with 4 chains of 1,000 iterations of warm-up and 1,000 draws, and work out its estimates,
R-hat and ESS. JAGS runs with and without its glm module, and the faster counts.
"""

import argparse
import json
import subprocess
import time
from pathlib import Path

import numpy as np

from mixwell.sampler import sample

_LOOP = Path(__file__).with_suffix(".R")


def _covariate(count: int) -> list[float]:
    return np.linspace(-1.7, 1.7, count).tolist()


# A model, its design, the true values, and R code that draws y.
STUDIES = {
    "linear": (
        """model { a ~ dnorm(0, 0.01); b ~ dnorm(0, 0.01); s ~ dunif(0, 10)
        for (i in 1:100) { y[i] ~ dnorm(a + b * x[i], 1 / s^2) } }""",
        {"x": _covariate(100)},
        {"a": 1, "b": 0.3, "s": 1},
        "rnorm(100, a + b * x, s)",
    ),
    "logistic": (
        """model { a ~ dnorm(0, 0.1); b ~ dnorm(0, 0.1)
        for (i in 1:200) { logit(p[i]) <- a + b * x[i]; y[i] ~ dbern(p[i]) } }""",
        {"x": _covariate(200)},
        {"a": -0.5, "b": 0.4},
        "rbinom(200, 1, plogis(a + b * x))",
    ),
    "poisson_mixed": (
        """model { a ~ dnorm(0, 0.1); b ~ dnorm(0, 0.1); s ~ dunif(0, 5)
        for (g in 1:20) { u[g] ~ dnorm(a, 1 / s^2) }
        for (i in 1:200) { y[i] ~ dpois(exp(u[site[i]] + b * x[i])) } }""",
        {"x": _covariate(200), "site": list(range(1, 21)) * 10},
        {"a": 1, "b": 0.1, "s": 0.5},
        "rpois(200, exp(rnorm(20, a, s)[site] + b * x))",
    ),
    "occupancy": (
        """model { a ~ dnorm(0, 0.4); b ~ dnorm(0, 0.4); p ~ dunif(0, 1)
        for (i in 1:200) { z[i] ~ dbern(ilogit(a + b * x[i])); for (j in 1:4) { y[i, j] ~ dbern(z[i] * p) } } }""",
        {"x": _covariate(200)},
        {"a": 0, "b": 0.5, "p": 0.4},
        "matrix(rbinom(800, 1, rbinom(200, 1, plogis(a + b * x)) * p), 200)",
    ),
}


def _in_jags(name: str, replicates: int, module: str) -> dict[str, float]:
    model, design, truth, code = STUDIES[name]
    inits = "list(z = rep(1, 200))" if name == "occupancy" else "list()"
    study = {"model": model, "design": design, "truth": truth, "y": code, "inits": inits}
    command = ["Rscript", str(_LOOP), str(replicates), module]
    return json.loads(
        subprocess.run(command, input=json.dumps(study), capture_output=True, text=True, check=True).stdout
    )


def _in_mixwell(name: str, replicates: int) -> dict[str, float]:
    model, design, truth, _ = STUDIES[name]
    began = time.process_time()
    run = sample(model, data=design, seed=1, study={"kind": "simulation", "truth": truth, "replicates": replicates})
    [row] = (row for row in run.report.tables["performance"] if row["variable"] == "b")
    row |= run.report.tables["fits"][0]
    return row | {"seconds": time.process_time() - began, "ess": float(np.median(run.draws("ess__")))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--jags-replicates", type=int, help="Time fewer in JAGS, and scale its time up.")
    options = parser.parse_args()
    count = options.jags_replicates or options.replicates
    print("| study | Mixwell, s | rjags, s | times as fast | least ESS of each | coverage of b | power | not passed |")
    print("|---|---|---|---|---|---|---|---|")
    for name in options.studies:
        _in_mixwell(name, 2)  # so that neither side's time includes loading the program
        module = min(("base", "glm"), key=lambda each: _in_jags(name, 2, each)["seconds"])
        own, jags = _in_mixwell(name, options.replicates), _in_jags(name, count, module)
        seconds = jags["seconds"] * options.replicates / count
        print(
            f"| {name} | {own['seconds']:.1f} | {seconds:.0f} ({module}) | {seconds / own['seconds']:.1f} "
            f"| {own['ess']:.0f}, {jags['ess']:.0f} | {own['coverage']:.3f}, {jags['coverage']:.3f} "
            f"| {own['power']:.3f}, {jags['power']:.3f} | {own['not_passed']} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
