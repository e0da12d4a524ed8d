"""Densities stay right where a probability would round to 0 or 1."""

import mpmath as mp
import numpy as np
import pytest

from mixwell.sampler import sample
from mixwell.sampler import target as targets
from mixwell.sampler.model.model import Model
from mixwell.sampler.target import Request, build_target
from mixwell.sampler.target.inlining import inline
from mixwell.sampler.target.links import keep_tails
from tests.support.generated.precise import DENSITIES, TAILS

# A family, its parameters and a value far in one of its tails.
FAR = [
    ("dnorm", (0, 1), -300),
    ("dt", (0, 1, 3), 1e120),
    ("dt", (0, 1, 900), -70),
    ("dlogis", (0, 2), 900),
    ("ddexp", (0, 2), -900),
    ("dlnorm", (0, 25), 1e-9),
    ("dexp", (2,), 900),
    ("dgamma", (2, 3), 500),
    ("dgamma", (400, 1), 5),
    ("dgamma", (3000, 1), 5600),
    ("dchisqr", (1,), 4000),
    ("dgen.gamma", (0.3, 2, 3), 9),
    ("dweib", (4, 0.1), 30),
    ("dweib", (4, 0.1), 1e-100),
    ("dpar", (6, 1), 1e80),
    ("df", (20, 10), 1e70),
    ("dbeta", (2, 900), 0.8),
    ("dbeta", (900, 2), 0.2),
    ("dbin", (0.001, 2000), 400),
    ("dbin", (0.5, 3000), 600),
    ("dpois", (2,), 400),
    ("dpois", (5000,), 2500),
    ("dnegbin", (0.5, 2), 3000),
]
INVERSES = {"logit": lambda x: 1 / (1 + mp.exp(-x)), "probit": mp.ncdf, "cloglog": lambda x: -mp.expm1(-mp.exp(x))}


def log_density(text, data, **values):
    """Of the target, after its passes."""
    model = Model(text, data)
    target, state = build_target(model, Request(kept=np.flatnonzero(model.graph.is_free))), model.new_state()
    for name, value in values.items():
        state.values[model.scope.variables[name].start] = value
    state.run(target.recompute)
    return state.run(target.log_density(target.active))


def log_mass(name, parameters, x, is_upper):
    """That a truncation at x leaves, as the density of a value at that limit shows it."""
    family, data = f"{name}({', '.join(f'p[{k + 1}]' for k in range(len(parameters)))})", {"p": list(parameters)}
    bounds = f"T({x!r}, )" if is_upper else f"T(, {x!r})"
    whole, cut = (log_density(f"model {{ x ~ {family} {each} }}", data, x=x) for each in ("", bounds))
    return whole - cut


@pytest.mark.parametrize(("name", "parameters", "x"), FAR)
def test_a_truncation_far_in_a_tail_has_the_right_normaliser(name, parameters, x):
    with mp.workdps(120):
        is_count, exact = name in ("dbin", "dpois", "dnegbin"), [mp.mpf(each) for each in parameters]
        below, above = TAILS[name](mp.mpf(x), *exact)[0], TAILS[name](mp.mpf(x - is_count), *exact)[1]
        expected = float(mp.log(min(below, above)))
    assert expected < -500
    assert log_mass(name, parameters, x, above < below) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("dt", (1, 0.5, 1e13)),
        ("dt", (1, 0.5, 1e100)),
        ("df", (1e-30, 3)),
        ("df", (4, 1e-30)),
        ("df", (1e20, 3)),
        ("df", (4, 1e20)),
        ("dgen.gamma", (1e-30, 1e-120, 3)),
        ("dgen.gamma", (2.5, 1e-240, 3)),
    ],
)
def test_a_parameter_from_the_end_of_a_vague_prior_leaves_the_density_and_its_tails_exact(name, parameters):
    with mp.workdps(200):
        exact = [mp.mpf(each) for each in (3, *parameters)]
        expected = [float(mp.log(each)) for each in (DENSITIES[name](*exact), *TAILS[name](*exact))]
    density = log_density(f"model {{ x ~ {name}({str(parameters)[1:-1]}) }}", {}, x=3)
    tails = [log_mass(name, parameters, 3, is_upper) for is_upper in (False, True)]
    assert [density, *tails] == pytest.approx(expected, abs=1e-7)


def test_a_multivariate_t_with_vast_degrees_of_freedom_is_a_normal():
    model, data = "model {{ u ~ dunif(0, 1); y ~ {} }}", {"y": [1, 2], "m": [0, 0], "T": [[2, 1], [1, 3]]}
    student, normal = (log_density(model.format(each), data, u=0.5) for each in ("dmt(m, T, 1e20)", "dmnorm(m, T)"))
    assert student == pytest.approx(normal)


@pytest.mark.parametrize(
    ("shift", "degrees", "x"), [(12, 5, -2), (50, 30, 4), (3, 900, 60), (-8, 0.5, 1e6), (0.7, 3, -40), (6, 1, -1)]
)
def test_a_noncentral_t_is_right_in_both_tails(shift, degrees, x):
    def averaged(function):
        """Over the divisor, whose square is a gamma with mean one."""

        def integrand(u):
            half = mp.mpf(degrees) / 2
            return 2 * mp.exp(half * (mp.log(half) + 2 * u - mp.exp(2 * u)) - mp.loggamma(half)) * function(mp.exp(u))

        peak = max(np.arange(-20, 3, 0.02), key=integrand)
        height = integrand(peak)
        limits = peak + np.array([-80, -10, -2, -0.5, -0.1, 0, 0.1, 0.5, 2, 5])
        return float(mp.log(height * mp.quad(lambda u: integrand(u) / height, limits)))

    density = log_density("model { x ~ dnt(m, 1, k) }", {"m": shift, "k": degrees}, x=x)
    assert density == pytest.approx(averaged(lambda s: s * mp.npdf(x * s - shift)), abs=1e-6)
    tail = averaged(lambda s: mp.ncdf((shift - x * s) * np.sign(x - shift)))
    assert log_mass("dnt", (shift, 1, degrees), x, x > shift) == pytest.approx(tail, abs=1e-5)


def link_error(link, eta, statements):
    """How far the log likelihood of one success and one failure is from mpmath's."""
    found = log_density(f"model {{ e ~ dunif(-50, 50); {link}(p) <- e; {statements} }}", {"y": 1, "n": 0}, e=eta)
    with mp.workdps(600):
        p = INVERSES[link](mp.mpf(eta))
        return abs(found - float(mp.log(p * (1 - p) / 100)))


@pytest.mark.parametrize("is_inlined", [True, False])
@pytest.mark.parametrize("statements", ["y ~ dbern(p); n ~ dbern(p)", "y ~ dbin(p, 2); log_lik += -log(2) * (1 - n)"])
@pytest.mark.parametrize(("link", "eta"), [("logit", 45), ("probit", -45), ("probit", 45), ("cloglog", 6)])
def test_a_link_keeps_its_tails(link, eta, statements, is_inlined, monkeypatch):
    monkeypatch.setattr(targets, "PASSES", [each for each in targets.PASSES if is_inlined or each is not inline])
    assert link_error(link, eta, statements) < 1e-7


@pytest.mark.parametrize("eta", [-30, -7, -5.5, 0, 6.5, 30])
@pytest.mark.parametrize("cdf", ["phi({} - e)", "pnorm({}, e, 1)"])
def test_a_middle_category_keeps_both_tails(cdf, eta):
    low, high = cdf.format(0), cdf.format(1)
    model = f"model {{ e ~ dunif(-50, 50); p[1] <- {low}; p[2] <- {high} - {low}; p[3] <- 1 - {high}; y ~ dcat(p) }}"
    with mp.workdps(600):
        exact = float(mp.log((mp.ncdf(1 - eta) - mp.ncdf(-eta)) / 100))
    assert log_density(model, {"y": 2}, e=eta) == pytest.approx(exact, abs=1e-7)


def test_without_its_pass_a_link_saturates(monkeypatch):
    monkeypatch.setattr(targets, "PASSES", [each for each in targets.PASSES if each is not keep_tails])
    assert link_error("probit", 45, "y ~ dbern(p); n ~ dbern(p)") > 1


def test_equals_allows_for_rounding_and_the_operator_does_not():
    model = "model { a <- equals(x * 3, 0.3); b <- x * 3 == 0.3; c <- equals(x * 3, 0.3 + 1e-13); u ~ dunif(0, 1) }"
    run = sample(model, data={"x": 0.1}, monitor=["a", "b", "c"], draws=1, seed=1)
    assert [run.draws(name)[0, 0] for name in "abc"] == [1, 0, 0]
