"""Stan through PyStan, which offers only the diagonal metric. The time is the one that Stan reports."""

import dataclasses
import os
import re
import shutil
from typing import Any

import httpstan.cache
import numpy as np
import stan

from benchmarks.peers.base import CHAINS, WARMUP, Draws, Peer, by_element, compile_once

PROGRAMS = {
    "pumps": """
data { int N; array[N] int y; vector[N] t; }
parameters { real<lower=0> b; vector<lower=0>[N] rate; }
model {
  b ~ exponential(40);
  rate ~ exponential(b);
  y ~ poisson(rate .* t);
}""",
    "rat_tumours": """
data { int N; array[N] int y; array[N] int n; }
parameters { real<lower=0, upper=1> m; real<lower=0, upper=1> s; vector<lower=0, upper=1>[N] theta; }
model {
  theta ~ beta_proportion(m, inv_square(s));
  y ~ binomial(n, theta);
}""",
    "blowflies": """
data { int T; array[T] int y; }
parameters { real<lower=0, upper=10000> n1; real<lower=0, upper=100> r; real<lower=0, upper=0.01> b; }
model {
  vector[T] n;
  n[1] = n1;
  for (t in 2:T) n[t] = r * n[t - 1] / (1 + square(square(b * n[t - 1])));
  y ~ poisson(n);
}""",
    "bacteria": """
data { vector[23] y; vector[25] u0; real dt; real dx; }
parameters { real<lower=0, upper=10> r; real<lower=0, upper=10> K; real<lower=0, upper=3> D; }
model {
  real growth = r * dt;
  real spread = D * dt / square(dx);
  real kept = 1 + growth * K - 2 * spread;
  vector[25] u = u0;
  for (t in 2:75) u[2:24] = u[2:24] .* (kept - growth * u[2:24]) + spread * (u[3:25] + u[1:23]);
  y ~ normal(u[2:24], 0.03);
}""",
    # With 40 rows a group, intercepts centred on alpha suit HMC best.
    "logistic": """
data { int N; int J; int K; matrix[N, K] X; array[N] int group; array[N] int y; }
parameters { real alpha; vector[K] beta; real<lower=0, upper=10> sigma; vector[J] intercept; }
model {
  alpha ~ normal(0, 10);
  beta ~ normal(0, 10);
  intercept ~ normal(alpha, sigma);
  y ~ bernoulli_logit_glm(X, intercept[group], beta);
}
generated quantities { vector[J] u = intercept - alpha; }""",
    "eight_schools": """
data { int J; vector[J] y; vector[J] se; }
parameters { real mu; real<lower=0, upper=100> tau; vector[J] z; }
transformed parameters { vector[J] theta = mu + tau * z; }
model {
  mu ~ normal(0, 100);
  z ~ std_normal();
  y ~ normal(theta, se);
}""",
    "state_space": """
data { int T; vector[T] y; }
parameters { real<lower=-1, upper=1> phi; real<lower=0> tau_x; real<lower=0> tau_y; vector[T] x; }
model {
  tau_x ~ gamma(0.01, 0.01);
  tau_y ~ gamma(0.01, 0.01);
  x[1] ~ normal(0, sqrt(10));
  x[2:T] ~ normal(phi * x[1:(T - 1)], inv_sqrt(tau_x));
  y ~ normal(x, inv_sqrt(tau_y));
}""",
    "mixture": """
data { int N; vector[N] y; }
parameters { simplex[2] w; ordered[2] mu; vector<lower=0>[2] tau; }
model {
  vector[2] level = log(w) + 0.5 * log(tau);
  mu[1] ~ normal(0, sqrt(10));
  mu[2] ~ normal(mu[1], sqrt(10));
  tau ~ gamma(1, 1);
  vector[N] first = level[1] - 0.5 * tau[1] * square(y - mu[1]);
  vector[N] second = level[2] - 0.5 * tau[2] * square(y - mu[2]);
  target += sum(first) + sum(log1p_exp(second - first));
}""",
    # The QR decomposition is Stan's usual remedy for correlated predictors.
    "regression": """
data { int N; int K; matrix[N, K] X; vector[N] y; }
transformed data {
  matrix[N, K] Q = qr_thin_Q(X) * sqrt(N);
  matrix[K, K] back = inverse(qr_thin_R(X) / sqrt(N));
}
parameters { real alpha; vector[K] rotated; real<lower=0> tau; }
transformed parameters { vector[K] beta = back * rotated; }
model {
  alpha ~ normal(0, 10);
  target += normal_lupdf(beta | 0, 10);
  tau ~ gamma(0.01, 0.01);
  y ~ normal_id_glm(Q, alpha, rotated, inv_sqrt(tau));
}""",
    "lotka_volterra": """
functions {
  vector slopes(real t, vector C, vector rate) {
    return [C[1] * (rate[1] - rate[2] * C[2]), C[2] * (rate[4] * C[1] - rate[3])]';
  }
}
data { int N; array[N] real year; vector[4] guess; array[N] vector[2] y; }
parameters { vector<lower=0>[4] rate; vector<lower=0>[2] start; vector<lower=0>[2] sigma; }
model {
  array[N - 1] vector[2] u = ode_rk45_tol(slopes, start, 0, year[2:N], 1e-6, 1e-6, 20000, rate);
  rate ~ lognormal(log(guess), 0.5);
  start ~ lognormal(log(10), 1);
  sigma ~ lognormal(-1, 1);
  y[1] ~ lognormal(log(start), sigma);
  for (k in 1:2) y[2:N, k] ~ lognormal(log(u[:, k]), sigma[k]);
}""",
}
# Stan's clock includes writing each draw as JSON. Under this many seconds a value, writing is a noticeable part of
# the time, so the same chain is run again for its time alone, with only its ends written.
WRITING_MATTERS = 2e-5

# PyStan samples in forked processes. They keep the core, and the server that reads their output moves off it.
_CORE = os.sched_getaffinity(0)
os.register_at_fork(after_in_child=lambda: os.sched_setaffinity(0, _CORE))
os.sched_setaffinity(0, os.sched_getaffinity(os.getppid()) - _CORE or _CORE)


class Sampler(Peer):
    def __init__(self, name: str, spec: dict[str, Any]) -> None:
        self._spec, program = spec, PROGRAMS[name]
        self._model, self.compile_seconds = compile_once(program, lambda: stan.build(program, data=spec["data"]))

    def run(self, variant: str, draws: int, seed: int) -> tuple[Draws, float]:
        fits, seconds = [], 0.0
        for stream in range(100 * seed, 100 * seed + CHAINS):
            fit, elapsed = self._chain(stream, draws, thin=1)
            width = len(fit.sample_and_sampler_param_names + fit.constrained_param_names)
            if elapsed < WRITING_MATTERS * draws * width:
                ends, elapsed = self._chain(stream, draws, thin=draws - 1)
                if ends["lp__"][0, -1] != fit["lp__"][0, -1]:
                    raise RuntimeError("The chain that was timed is not the chain that was kept.")
            fits.append(fit)
            seconds += elapsed
        found = {name: np.array([fit[name].T.squeeze() for fit in fits]) for name in self._spec["monitor"]}
        return by_element(found), seconds

    def _chain(self, stream: int, draws: int, thin: int) -> tuple[Any, float]:
        # A cached fit would be returned with the time of an earlier run.
        shutil.rmtree(httpstan.cache.model_directory(self._model.model_name) / "fits", ignore_errors=True)
        fit = dataclasses.replace(self._model, random_seed=stream).sample(
            num_chains=1,
            num_warmup=WARMUP,
            num_samples=draws,
            num_thin=thin,
            refresh=WARMUP + draws,
            init=[self._spec.get("inits", {})],
        )
        return fit, float(re.findall(rb"([0-9.e+-]+) seconds \(Total\)", fit.stan_outputs[0])[-1])
