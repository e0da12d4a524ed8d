"""Small seeded models with discrete states, few enough for every setting of them to be tried."""

import random

import numpy as np

PRIORS = "a ~ dnorm(0, 1); b ~ dnorm(0, 1); p ~ dbeta(2, 2); q ~ dbeta(2, 2); size ~ dgamma(4, 1); log_prior += log(p)"
MATRICES = """
  G[1,1] <- p * q; G[1,2] <- p * (1 - q); G[1,3] <- 1 - p
  G[2,1] <- 0;     G[2,2] <- ilogit(b);   G[2,3] <- 1 - G[2,2]
  G[3,1] <- 0;     G[3,2] <- 0;           G[3,3] <- 1
  O[1,1] <- q; O[1,2] <- 0;     O[1,3] <- 1 - q
  O[2,1] <- p; O[2,2] <- p * q; O[2,3] <- 1
  O[3,1] <- 0; O[3,2] <- 0;     O[3,3] <- 1
  for (k in 1:3) { level[k] <- a + k * b; first[k] <- ifelse(k == 2, p, 1) }"""
CHANCES = ["p", "q", "ilogit(a + b * x[i])", "chance[i]", "phi(a * x[i])", "0.3"]
BINARY_READERS = [
    "y[i,t] ~ dbern(z[i,t] * {chance})",
    "m[i,t] <- {chance} * z[i,t] + 0.1 * (1 - z[i,t]); y[i,t] ~ dbin(m[i,t], 3)",
    "y[i,t] ~ dbin({chance}, 2 * z[i,t])",
    "log(m[i,t]) <- a + b * z[i,t]; y[i,t] ~ dpois(z[i,t] * m[i,t])",
    "y[i,t] ~ dnorm(level[z[i,t] + 1], size) T(-1, )",
    "v[i,t,1] <- z[i,t] * {chance}; v[i,t,2] <- 1 - v[i,t,1]; v[i,t,3] <- q; y[i,t] ~ dcat(v[i,t,])",
    "y[i,t] ~ dnorm(a * sum(z[i, max(f[i], t - 1):t]), 1)",
]
CATEGORY_READERS = [
    "y[i,t] ~ dcat(O[z[i,t], ])",
    "y[i,t] ~ dnorm(level[z[i,t]], size)",
    "y[i,t] ~ dbern(equals(z[i,t], 1) * {chance})",
    "v[i,t,1:3] <- O[z[i,t], 1:3]; y[i,t] ~ dcat(v[i,t,1:3])",
]
# The first state of a unit, each later one, and what may read them.
CHAINS = {
    "independent": ("z[i,f[i]] ~ dbern({chance})", "z[i,t] ~ dbern({chance})", BINARY_READERS),
    "survival": ("z[i,f[i]] <- 1", "z[i,t] ~ dbern(z[i,t-1] * {chance})", BINARY_READERS),
    "dynamic": ("z[i,f[i]] ~ dbern(p)", "z[i,t] ~ dbern(z[i,t-1] * {chance} + (1 - z[i,t-1]) * q)", BINARY_READERS),
    "tree": ("w[i] ~ dbern(q); z[i,f[i]] ~ dbern(w[i] * p)", "z[i,t] ~ dbern(w[i] * {chance})", BINARY_READERS),
    "chain under a root": (
        "w[i] ~ dbern(q); z[i,f[i]] ~ dbern(p)",
        "logit(u[i,t]) <- a * z[i,t-1] + b * w[i]; z[i,t] ~ dbern(u[i,t])",
        BINARY_READERS,
    ),
    "multistate": ("z[i,f[i]] ~ dcat(first[])", "z[i,t] ~ dcat(G[z[i,t-1], ])", CATEGORY_READERS),
    "mixture": ("z[i,f[i]] ~ dcat(first[])", "z[i,t] ~ dcat(first[]) T(, 2)", CATEGORY_READERS),
}
COUNTS = {
    "poisson": "N[i] ~ dpois(exp(0.3 * a * x[i]))",
    "negative binomial": "N[i] ~ dnegbin(0.6 + 0.3 * q, size)",
    "zero-inflated": "w[i] ~ dbern(0.5 + q / 2); N[i] ~ dpois(w[i] * 2 * p)",
    "bounded": "N[i] ~ dbin({chance}, 6)",
    "thinned twice": "M[i] ~ dpois(1 + p); N[i] ~ dbin({chance}, M[i])",
}
KINDS = [*CHAINS, *COUNTS]


def state_model(seed):
    """Its text, and the data apart from y. Seeds take the kinds in turn."""
    choices, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    if kind in CHAINS:
        first, later, readers = CHAINS[kind]
        body = f"{first}; for (t in (f[i] + 1):T) {{ {later} }}; for (t in f[i]:T) {{ {choices.choice(readers)} }}"
        data = {"n": 2, "T": 3, "f": [1, choices.choice([1, 2])]}
    else:
        body = f"{COUNTS[kind]}; for (t in 1:T) {{ y[i,t] ~ dbin({{chance}}, N[i]) }}"
        is_double = kind == "thinned twice"
        data = {"n": 1 if is_double else 2, "T": 1 if is_double else choices.choice([1, 3])}
    while "{chance}" in body:
        body = body.replace("{chance}", choices.choice(CHANCES), 1)
    text = f"model {{ {PRIORS}; {MATRICES}\n for (i in 1:n) {{ cloglog(chance[i]) <- a - x[i]; {body} }} }}"
    return text, data | {"x": choices.choice([[0.4, 0.4], [0.4, -0.7]])}


def observed(simulated, seed):
    """From one simulation: y with some visits missing, and sometimes a few of the states."""
    choices, data = np.random.default_rng(seed), {"y": simulated["y"].copy()}
    if data["y"].shape[1] > 1:
        data["y"][:, :-1][choices.random(data["y"][:, :-1].shape) < 0.25] = np.nan
    if "z" in simulated and choices.random() < 0.4:
        data["z"] = np.full(simulated["z"].shape, np.nan)
        data["z"][0, 1] = simulated["z"][0, 1]
    return {name: np.where(np.isnan(values), None, values).tolist() for name, values in data.items()}
