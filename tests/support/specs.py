"""Specs that the service's tests share."""

MEANS = {
    "model": "model {\n  for (i in 1:2) {\n    mu[i] ~ dnorm(0, 1)\n    y[i] ~ dnorm(mu[i], tau)\n  }\n"
    "  tau ~ dgamma(4, 2)\n}\n",
    "data": {"y": [1.5, -0.5]},
    "monitor": ["mu", "tau"],
    "moves": [
        {"kind": "random_walk", "name": "walk", "on": ["mu"]},
        {"kind": "slice", "name": "slice", "on": ["tau"]},
    ],
    "chains": 2,
    "warmup": 200,
    "draws": 500,
    "seed": 1,
}

# Many segments of work for few stored draws.
LONG = MEANS | {"draws": 1000, "thin": 1200}
ENDLESS = MEANS | {"draws": 1_000_000, "thin": 3000}

# Sooner or later k is 0, which is outside the table.
FAILING = {
    "model": "model {\n  k ~ dpois(7)\n  z <- table[k]\n}\n",
    "data": {"table": list(range(100))},
    "monitor": ["k", "z"],
    "chains": 2,
    "warmup": 0,
    "draws": 100_000,
    "seed": 1,
}

# Quick to build, but one iteration takes minutes, in one native call.
STUCK = {
    "model": "model { for (i in 1:N) { x[i] ~ dnorm(0, 1); y[i] ~ dnorm(sum(sin(x[] * i)), 1) } }",
    "data": {"N": 2000, "y": [0] * 2000},
    "moves": [{"kind": "slice", "on": ["x"]}],
    "monitor": ["x[1]"],
    "chains": 2,
    "seed": 1,
}
