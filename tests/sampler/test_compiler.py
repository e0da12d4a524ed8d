import numpy as np
import pytest

from mixwell.sampler import sample
from mixwell.sampler.model.lowering.functions.scalar import FUNCTIONS
from mixwell.sampler.model.model import Model
from mixwell.sampler.native import library
from tests.support import oracle
from tests.support.models import FEATURES, PLAIN_FUNCTIONS, joint_density, started, variables_of
from tests.support.problems import problem

PROBLEMS = ("bacteria", "blowflies", "phosphate", "postcodes", "radiocarbon", "dropout", "abc_epidemic")
MODELS = FEATURES | {name: (problem(name)["spec"]["model"], problem(name)["spec"]["data"]) for name in PROBLEMS}


def value_of(expression, **data):
    run = sample(f"model {{ u ~ dbern(1); v <- {expression} }}", data=data, monitor=["v"], draws=1, chains=1)
    return run.draws("v").item()


@pytest.mark.parametrize("name", MODELS)
def test_compiled_density_and_nodes_equal_the_plain_evaluator(name):
    text, data = MODELS[name]
    model = Model(text, data)
    for seed in range(8 if name in FEATURES else 1):
        state = started(model, seed)
        compiled = variables_of(model, state)
        plain = oracle.Oracle(text, data | compiled)
        computed = list(plain.formulas)
        assert joint_density(model, state) == pytest.approx(plain.total(), rel=1e-10)
        assert [compiled[v][at] for v, at in computed] == pytest.approx([plain.cell(*each) for each in computed])


def test_the_comparison_notices_a_changed_model():
    text, data = FEATURES["a backward recurrence"]
    model = Model(text, data)
    state = started(model, 0)
    plain = oracle.Oracle(text.replace("rest[4] <- 1", "rest[4] <- 0.99"), data | variables_of(model, state))
    assert joint_density(model, state) != pytest.approx(plain.total(), rel=1e-6)


@pytest.mark.parametrize("name", PLAIN_FUNCTIONS)
def test_each_function_agrees_with_scipy_when_compiled_and_when_precomputed(name):
    data = {"s": 1.7 if "acosh" in name.replace("arc", "a") else 0.6, "t": 2.5, "x": [0.5, 0.55, 4], "y": [3, -1, 2]}
    pools = {"s": iter("sts"), **dict.fromkeys("aend", iter("xy"))}
    names = [next(pools[letter]) for letter in FUNCTIONS[name].takes.replace("+", "a")]
    expected = float(oracle.FUNCTIONS[name](*(np.asarray(data[each]) for each in names)))
    assert value_of(f"{name}({', '.join(names)})", **data) == pytest.approx(expected, rel=1e-12)
    assert value_of(f"{name}({', '.join(f'{n} * u' for n in names)})", **data) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-u", 0.5),
        ("(-2 * u)^3 + (2 * u)^-2 + (4 * u)**0.5", -5.75),
        ("7 - 2 - u", 4),
        ("8 / 2 / 2 * u", 2),
        ("u || 0 && 0", 1),
        ("!u == 2", 1),
        ("(u < 2) + (u <= 1) + (u > 1) + (u != 1) - (u >= 1)", 1),
        ("(u - 1) * log(u - 1) + 0 * (1 / 0) + log(0) * (T - 3)", 0),
        ("step(u - 1)", 1),
        ("round(-2.5 * u)", -2),
        ("sum(x[2:1]) + prod(x[2:1] * u)", 1),
        ("sum(x[2:3-1])", 3),
        ("sum(1:3 * u)", 6),
        ("interp.lin(-5 * u, x, x * x) + interp.lin(9 * u, x, x * x)", 17),
        ("interp.lin(u, x[2:2], x[3:3])", 4),
        ("one + one[1] + T + 1.e1 + .5 /* and\n so on */ # a comment\n", 23.5),
    ],
)
def test_operators_and_edge_cases_follow_jags(expression, expected):
    assert value_of(expression, x=[1, 2, 4], one=[5], T=3) == expected


def test_computed_constants_can_bound_loops_and_index():
    text = """model {
      for (g in 1:G) { for (k in first[g]:last[g]) { x[k] ~ dnorm(g, 1e12) }; last[g] <- first[g] + n[g] - 1 }
      first[1] <- 1
      for (g in 2:G) { first[g] <- last[g - 1] + 1 }
      G <- length(n)
    }"""
    variables = sample(text, data={"n": [2, 0, 1]}, draws=5).summary().variables
    assert {name: round(each.mean) for name, each in variables.items()} == {"x[1]": 1, "x[2]": 1, "x[3]": 3}


def test_an_unobserved_interval_follows_its_parent():
    text = "model { x ~ dnorm(0, 1); side ~ dinterval(x, 0); y ~ dbern(0.2 + 0.6 * side) }"
    side = sample(text, data={"y": 1}, monitor=["side"], seed=1).summary().variables["side"]
    assert abs(side.mean - 0.8) < 4 * side.mcse_mean


def test_new_data_needs_no_new_compilation(monkeypatch):
    text = """model { for (i in 1:N) { y[i] ~ dt(a[g[i]] + b * x[i]^2, 1 / s^2, 3.25) }
                      for (j in 1:3) { a[j] ~ dnorm(0, 1) }; b ~ dnorm(0, 1); s ~ dunif(0, 9) }"""

    def run(size):
        random = np.random.default_rng(size)
        data = {"N": size, "y": random.normal(size=size), "x": random.normal(size=size), "g": np.arange(size) % 3 + 1}
        return sample(text, data=data, draws=5, warmup=5)

    run(30)
    monkeypatch.setattr(library.Library, "_compile", lambda *_: pytest.fail("compiled again"))
    assert run(500).summary().draws == [5] * 4


def test_generated_code_holds_no_user_text(monkeypatch):
    texts, address = [], library.Library.address
    monkeypatch.setattr(library.Library, "address", lambda self, text: texts.append(text) or address(self, text))
    sample("model { secret ~ dnorm(hidden, 1) # private\n }", data={"hidden": 1}, draws=1)
    assert texts
    assert not any(word in text for word in ("secret", "hidden", "private") for text in texts)


def test_a_damaged_cache_file_is_compiled_afresh(monkeypatch, tmp_path):
    monkeypatch.setattr(library, "cache_folder", lambda: tmp_path)
    assert value_of("u + 41") == 42
    for path in (tmp_path / "kernels").iterdir():
        path.write_bytes(path.read_bytes()[:-40])
    assert value_of("u + 41") == 42
