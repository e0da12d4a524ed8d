"""Small models that between them use every feature of the language, and ways to look inside a compiled one."""

import numpy as np

from mixwell.sampler.model.evaluation.starts import Starter
from mixwell.sampler.model.lowering.functions.of_distributions import distribution_functions
from mixwell.sampler.model.lowering.functions.scalar import FUNCTIONS
from mixwell.sampler.model.programs import kernels

PLAIN_FUNCTIONS = [
    name for name in FUNCTIONS if name.replace(".", "").isalpha() and name not in (*distribution_functions(), "dsum")
]
FEATURES = {
    "triangular and empty loops": (
        """model {
          for (i in 1:N) { for (j in 1:(i - 1)) { x[i, j] ~ dnorm(mu[i] - mu[j], 2) }
                           mu[i] ~ dt(0, 1, 4)
                           for (k in 3:2) { log_lik += missing[k] } }
          for (i in 2:N) { y[i] ~ dlogis(sum(x[i, 1:(i - 1)]) + sum(mu[i:1]), 1) }
        }""",
        {"N": 4, "y": [None, 0.3, None, -1]},
    ),
    "ragged loops and nested indices": (
        """model {
          for (g in 1:3) { a[g] ~ dnorm(0, tau); for (k in 1:n[g]) { y[g, k] ~ dpois(exp(a[g] + b[kind[site[g]]])) } }
          b[1] <- 0
          b[2] ~ dunif(-1, 1)
          tau ~ dgamma(2, 1)
        }""",
        {"n": [2, 0, 3], "y": [[1, 4, None], [None] * 3, [0, None, 2]], "site": [2, 1, 1], "kind": [1, 2]},
    ),
    "statements in a cycle whose elements are not": (
        """model {
          x[1] ~ dnorm(0, 1)
          for (t in 2:T) { x[t] ~ dnorm(m[t], tau); m[t] <- phi * x[t - 1] + drift[t - 1] }
          drift[1] <- 0
          for (t in 2:T) { drift[t] <- 0.5 * drift[t - 1] + 0.1 * m[t] }
          for (t in 1:T) { y[t] ~ dnorm(x[t], 4) }
          phi ~ dunif(-1, 1); tau ~ dgamma(3, 2)
        }""",
        {"T": 5, "y": [0.1, None, 0.5, 1.2, 0.8]},
    ),
    "a backward recurrence": (
        """model {
          for (t in 1:3) { rest[t] <- rest[t + 1] * p[t]; p[t] ~ dbeta(2, 2); y[t] ~ dbin(rest[t], 10) }
          rest[4] <- 1
        }""",
        {"y": [1, 3, 6]},
    ),
    "random indices": (
        """model {
          z[1] ~ dcat(first[])
          for (t in 2:4) { z[t] ~ dcat(P[z[t - 1], ]) }
          for (t in 1:4) { y[t] ~ dnorm(mu[z[t]], tau[flip + 1, z[t]]) }
          for (k in 1:2) { mu[k] ~ dnorm(k, 1); P[k, 1] ~ dbeta(2, 2); P[k, 2] <- 1 - P[k, 1]
                           for (j in 1:2) { tau[j, k] ~ dgamma(3, 1) } }
          flip ~ dbern(0.4)
        }""",
        {"first": [1, 3], "y": [1.1, 2.3, 0.7, 1.9]},
    ),
    "links, truncation and censoring": (
        """model {
          b ~ dnorm(0, 1) T(-1, top); top ~ dexp(1) T(0.5, )
          logit(p[1]) <- b; probit(p[2]) <- b; cloglog(p[3]) <- b; log(rate) <- b
          for (i in 1:3) { y[i] ~ dbin(p[i], 5) T(1, ); t[i] ~ dweib(1.5, rate); late[i] ~ dinterval(t[i], cut[i, ]) }
        }""",
        {"y": [1, 2, 5], "t": [0.2, None, None], "late": [0, 1, 2], "cut": [[0.5, 1], [0.5, 1], [0.4, 0.9]]},
    ),
    "whole arrays and terms": (
        """model {
          for (k in 1:3) { beta[k] ~ dflat(); log_prior += -abs(beta[k]) }
          w[1:3] <- exp(beta[]) / sum(exp(beta))
          for (i in 1:2) { y[i] ~ dnorm(inprod(X[i, ], beta) + sd(beta) - mean(X[, ]), 1 / s^2); c[i] ~ dcat(w) }
          s ~ dlogunif(0.1, 10)
          log_lik += log(interp.lin(s, knots, w[])) - max(beta[], 0) / length(X)
        }""",
        {"X": [[1, 2, 3], [0, -1, 0.5]], "y": [1, 2], "c": [3, None], "knots": [0.2, 1, 5]},
    ),
}


def started(model, seed):
    state = model.new_state(seed)
    Starter(model).start(state, {}, "inits", 2.0)
    return state


def joint_density(model, state):
    graph = model.graph
    state.run(model.compiler.program(graph, graph.computing_order, kernels.compute))
    return state.run(model.compiler.program(graph, np.arange(graph.node_count), kernels.density))


def variables_of(model, state):
    return {name: state.values[v.span].reshape(v.shape) for name, v in model.scope.variables.items()}
