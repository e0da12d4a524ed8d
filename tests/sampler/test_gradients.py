"""Reverse-mode gradients against finite differences of the plainly compiled joint density."""

import numpy as np
import pytest

from mixwell.sampler.model.evaluation import gradient
from mixwell.sampler.model.lowering.functions.scalar import FUNCTIONS
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import find_blankets
from mixwell.sampler.symbolic import derivative
from mixwell.sampler.target.base import Request, Target
from mixwell.sampler.target.inlining import inline
from tests.support.distributions import CASES
from tests.support.models import FEATURES, PLAIN_FUNCTIONS, started
from tests.support.oracle import SCIPY, is_discrete
from tests.support.random_models import Writer

STEP, TOLERANCE = 1e-5, 2e-5
WHOLE_PARAMETERS = {"dbin": [1], "dbetabin": [2], "dhyper": [0, 1, 2]}
FAMILIES = dict(reversed(CASES))


class Block:
    """All the continuous nodes of a model, as `nuts` sees them."""

    def __init__(self, text, data, seed=1, **options):
        self.model = Model(text, data)
        graph, self.state = self.model.graph, started(self.model, seed)
        self.plain = self.model.compiler.program(graph, np.arange(graph.node_count), kernels.density)
        self.recompute = self.model.compiler.program(graph, graph.computing_order, kernels.compute)
        active = np.ones(graph.size, bool)
        self.model = inline(Target(self.model, Request(), active, ~active)).model
        graph = self.model.graph
        nodes = np.flatnonzero(graph.is_free & ~graph.mask(lambda statement: statement.is_discrete))
        self.cells = graph.cells[nodes]
        self.programs = gradient.compile_gradient(
            self.model, find_blankets(graph, active, nodes, len(nodes)), **options
        )
        self.state.scratch[self.cells] = self.values = self.state.values[self.cells]
        self.state.run(self.programs.inverse)
        self.start = self.state.scratch[self.cells]

    def at(self, position):
        state = self.state
        state.values[self.cells], state.scratch[self.cells], state.adjoints[self.cells] = position, position, 0
        density = sum(map(state.run, (self.programs.forward, self.programs.densities, self.programs.backward)))
        return density, state.adjoints[self.cells]

    def values_at(self, position):
        self.at(position)
        return self.state.values[self.cells]

    def plain_density(self, position):
        self.at(position)
        self.state.run(self.recompute)
        return self.state.run(self.plain)

    def slopes(self, function, step=STEP):
        steps = step * np.eye(len(self.start))
        return np.array([function(self.start + each) - function(self.start - each) for each in steps]) / (2 * step)


def gradient_error(text, data, seed=1):
    block = Block(text, data, seed, transformed=False)
    expected = block.slopes(block.plain_density)
    assert np.isfinite(expected).all()
    return np.max(np.abs(block.at(block.start)[1] - expected) / (1 + np.abs(expected)))


def nudged(value, name):
    """A value times a node near 1, so that its slope is that node's."""
    return f"{name} ~ dunif(0.98, 1)", f"{value} * {name}"


def parameters_of(name):
    data = {f"p{k}": value for k, value in enumerate(FAMILIES[name])}
    priors, arguments = zip(*(nudged(each, f"u{each}") for each in data), strict=True)
    whole = WHOLE_PARAMETERS.get(name, [])
    arguments = [f"p{k}" if k in whole else "p0^up0" if name == "dcat" else x for k, x in enumerate(arguments)]
    return "; ".join(priors), ", ".join(arguments), data


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.parametrize("name", FAMILIES)
def test_each_distribution(name, cut):
    priors, arguments, data = parameters_of(name)
    frozen = SCIPY[name](*FAMILIES[name])
    lower, upper = frozen.ppf([0.2, 0.9])
    bounds = f"T({lower}, {upper})" if is_discrete(frozen) else f"T({lower} * v, {upper} / v)"
    text = f"model {{ {priors}; v ~ dunif(0.98, 1); x ~ {name}({arguments}) {bounds * cut} }}"
    assert gradient_error(text, data) < TOLERANCE


@pytest.mark.parametrize("name", [name for name in FAMILIES if f"p{name[1:]}" in FUNCTIONS])
def test_the_functions_of_each_distribution(name):
    priors, arguments, data = parameters_of(name)
    frozen, short = SCIPY[name](*FAMILIES[name]), name[1:]
    x = f"{frozen.ppf(0.4)}" + " * v" * (not is_discrete(frozen))
    calls = [f"{each}{short}({x}, {arguments})" for each in ("d", "p", "logdensity.")]
    text = f"model {{ {priors}; v ~ dunif(0.98, 1); log_lik += {' + '.join(calls)} + q{short}(0.57 * v, {arguments}) }}"
    assert gradient_error(text, data) < TOLERANCE


@pytest.mark.parametrize("name", PLAIN_FUNCTIONS)
def test_each_function(name):
    lowest = 1.2 if "acosh" in name.replace("arc", "a") else 0.52
    pools = {"s": iter("sts"), **dict.fromkeys("aend", iter("xy"))}
    arguments = ", ".join(next(pools[letter]) for letter in FUNCTIONS[name].takes.replace("+", "a"))
    text = f"""model {{ s ~ dunif({lowest}, {lowest + 0.3}); t ~ dunif(2, 3); log_lik += {name}({arguments})
                        for (k in 1:3) {{ x[k] ~ dunif(k / 2 - 0.4, k / 2); y[k] ~ dnorm(0, 1) }} }}"""
    assert gradient_error(text, {}) < TOLERANCE


MATRICES = "S ~ dwish(R, 6); for (k in 1:3) { m[k] ~ dnorm(0, 1); a[k] ~ dgamma(5, 2) }"
ARRAYS = [
    "x ~ dmnorm(m, S)",
    "x ~ dmnorm.vcov(m, S)",
    "x ~ dmt(m, S, a[1])",
    "x ~ ddirch(a); counts ~ dmulti(x, 6); pick ~ dcat(x)",
    "shares ~ ddirch(a); R2 ~ dwish(S, 3 + a[1])",
    "log_lik += logdet(S) + m %*% inverse(S) %*% a + sum(t(S) %*% m)",
    "log_lik += inprod(sort(m), a) + ranked(a, 2) + prod(c(m, 0 * a[1] + 2)) + sum(rep(a, 2))",
    "log_lik += logdensity.mnorm(a, m, S) + logdensity.multi(counts, a, 6) + logdensity.sample(chosen, a, 2)",
]


@pytest.mark.parametrize("statement", ARRAYS)
def test_multivariate_nodes_and_array_functions(statement):
    data = {"R": (np.eye(3) + 0.3).tolist(), "R2": np.eye(3).tolist(), "counts": [1, 2, 3], "pick": 2}
    data |= {"shares": [0.2, 0.3, 0.5], "chosen": [1, 0, 1]}
    assert gradient_error(f"model {{ {MATRICES}; {statement} }}", data) < TOLERANCE


@pytest.mark.parametrize("name", FEATURES)
def test_each_feature_of_the_language(name):
    assert gradient_error(*FEATURES[name]) < TOLERANCE


@pytest.mark.parametrize("seed", range(12))
def test_a_random_model(seed):
    writer = Writer(seed)
    assert gradient_error(writer.model(), writer.data) < 10 * TOLERANCE


@pytest.mark.parametrize(("rows", "columns"), [(3, 2), (37, 3), (16, 21), (41, 32)])
def test_wide_rows_and_wide_sums(rows, columns):
    text = """model {
      for (i in 1:N) { logit(p[i]) <- inprod(X[i, ], b) / K + u[g[i]] + u[h[i]]; y[i] ~ dbin(p[i], 3)
                       z[i] ~ dcat(w); log(m[i]) <- u[z[i]] + sum(X[i, 1:n[i]] * b[1:n[i]]) / K
                       c[i] ~ dpois(m[i]); t[i] ~ dweib(s, m[i]); d[i] ~ dt(pow(s, X[i, 1]), 1, 4) }
      x[1] ~ dnorm(0, 1); for (i in 2:N) { x[i] ~ dnorm(0.5 * x[i - 1], s) }
      for (k in 1:K) { b[k] ~ dnorm(0, 1) }; for (j in 1:3) { u[j] ~ dnorm(0, 1) }; s ~ dunif(1, 2) }"""
    random = np.random.default_rng(1)
    data = {"N": rows, "K": columns, "X": random.normal(size=(rows, columns)), "g": random.integers(1, 4, rows)}
    data |= {"h": np.sort(data["g"]), "n": random.integers(1, columns + 1, rows), "w": [1, 2, 3]}
    data |= dict.fromkeys("yctd", random.integers(1, 4, rows))
    assert gradient_error(text, {name: np.asarray(value).tolist() for name, value in data.items()}) < TOLERANCE


def test_a_branch_not_taken_adds_nothing_even_where_it_is_undefined():
    text = "model { x ~ dunif(-2, -1); log_lik += ifelse(x > 0, x * sqrt(x), x^2) + zero * log(x - x) }"
    assert gradient_error(text, {"zero": 0}) < TOLERANCE


def test_the_comparison_notices_a_wrong_rule(monkeypatch):
    monkeypatch.setitem(derivative._PARTIALS, "tanh", lambda f, x: (1 - f,))
    assert gradient_error("model { x ~ dunif(0.3, 0.6); log_lik += tanh(x) }", {}) > 1000 * TOLERANCE


BOUNDED = """model {
  top ~ dgamma(3, 1); x ~ dunif(0, top); mid <- (x + top) / 2; z ~ dnorm(1, 1) T(mid, ); w ~ dnorm(0, 1) T(, x)
  p ~ dbeta(2, 3); q ~ dpar(3, p); tau ~ dgamma(3, 1); r[1] ~ dnorm(z, tau)
  for (t in 2:12) { m[t] <- p * r[t - 1]; r[t] ~ dnorm(m[t], tau * q) }
  s[1:3] ~ ddirch(ones); y ~ dnorm(sum(r) + s[1] + w, 0.1)
}"""


@pytest.mark.parametrize("noncentred", [False, True])
def test_transforms_are_inverted_and_carry_their_jacobians(noncentred):
    block = Block(BOUNDED, {"ones": [2, 2, 2], "y": 1}, noncentred=noncentred)
    assert block.values_at(block.start) == pytest.approx(block.values)
    assert block.at(block.start)[1] == pytest.approx(block.slopes(lambda at: block.at(at)[0]), abs=TOLERANCE, rel=1e-6)
    constants = []
    for position in np.random.default_rng(1).normal(size=(3, len(block.cells))):
        block.start = position
        log_jacobian = np.linalg.slogdet(block.slopes(block.values_at))[1]
        constants.append(block.at(block.start)[0] - block.plain_density(block.start) - log_jacobian)
    assert np.ptp(constants) < 1e-6


def test_the_deepest_expression_allowed_has_a_gradient():
    mean = "ilogit(" * 143 + "a * b * i" + ")" * 143
    text = f"model {{ a ~ dnorm(0, 1); b ~ dnorm(0, 1); for (i in 1:20) {{ y[i] ~ dnorm({mean}, 1) }} }}"
    assert gradient_error(text, {"y": [1] * 20}) < TOLERANCE
