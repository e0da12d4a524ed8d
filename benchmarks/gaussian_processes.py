"""One chain of a Gaussian process with default moves and 200 predictions, in three forms and at three sizes.

Run from the repository's root: python -m benchmarks.gaussian_processes [POINTS...]
"""

import sys
import time

import numpy as np

from mixwell.sampler import sample
from mixwell.sampler.job.experiment import warm_compiler

TEXT = """model {{
  size ~ dlnorm(0, 1); scale ~ dlnorm(0, 1); noise ~ dlnorm(-1, 1)
  K <- size^2 * cov.sqexp(x, x, scale) {}
  curve ~ dgp.predict(0, size^2 * cov.sqexp(new, new, scale), size^2 * cov.sqexp(new, x, scale), K, {})
}}"""
FORMS = {
    "marginal": TEXT.format("+ cov.noise(x, noise); y ~ dgp(0, K)", "y"),
    "latent, normal": TEXT.format("; f ~ dgp(0, K); for (i in 1:N) { y[i] ~ dnorm(f[i], 1 / noise^2) }", "f"),
    "latent, Poisson": TEXT.format("; f ~ dgp(0, K); for (i in 1:N) { count[i] ~ dpois(exp(1 + f[i])) }", "f"),
}


def simulated(points: int) -> dict[str, object]:
    random = np.random.default_rng(0)
    x = np.sort(random.uniform(0, 10, points))
    curve = np.sin(x) + np.cos(2.1 * x) / 2
    arrays = {"x": x, "y": random.normal(curve, 0.3), "count": random.poisson(np.exp(1 + curve))}
    return {name: each.tolist() for name, each in (arrays | {"new": np.linspace(-1, 11, 200)}).items()} | {"N": points}


def main() -> None:
    warm_compiler()
    print("| form | points | CPU seconds | least bulk ESS |\n|---|---|---|---|")
    for points in map(int, sys.argv[1:] or (50, 200, 500)):
        for form, text in FORMS.items():
            began = time.process_time()
            run = sample(text, data=simulated(points), chains=1, seed=1)
            seconds = time.process_time() - began
            least = min(each.ess_bulk or 0 for each in run.summary().variables.values())
            print(f"| {form} | {points} | {seconds:.1f} | {least:.0f} |", flush=True)


if __name__ == "__main__":
    main()
