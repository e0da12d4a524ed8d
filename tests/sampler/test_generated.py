import os
import signal
from dataclasses import replace
from random import Random

import mpmath as mp
import numpy as np
import pytest
from scipy import signal as filters
from scipy import special

from tests.support.distributions import CASES
from tests.support.generated import outcomes
from tests.support.generated.accuracy import discrepancies
from tests.support.generated.cases import Case, case
from tests.support.generated.draft import Draft
from tests.support.generated.families import FAMILIES
from tests.support.generated.links import LOG_ODDS
from tests.support.generated.outcomes import End, outcome
from tests.support.generated.precise import DENSITIES, TAILS
from tests.support.generated.priors import Prior, unknown
from tests.support.generated.quadrature import UnresolvedError
from tests.support.generated.reference import Moments, reference
from tests.support.generated.scales import POSITIVE, REAL, UNIT
from tests.support.generated.variants import VARIANTS
from tests.support.oracle import SCIPY, log_density

ORDINARY = [(name, parameters) for name, parameters in CASES if name in FAMILIES]
# A family, its parameters and a value. Text is a number that no double holds.
EXTREME = [
    ("dnorm", (0, 1), -300),
    ("dt", (0, 1, 3), 1e12),
    ("dt", (0, 1, 900), -70),
    ("dt", (0, "1e-400", 4), 3),
    ("dlogis", (0, 2), 900),
    ("ddexp", (0, 2), -900),
    ("dlnorm", (0, 25), 1e-9),
    ("dexp", ("1e-500",), 2),
    ("dgamma", (2, 3), 500),
    ("dgamma", (0.001, 0.001), "1e-900"),
    ("dgamma", (400, 1), 5),
    ("dgamma", (3000, 1), 5600),
    ("dgamma", ("1e-60", 1), 0.5),
    ("dchisqr", (1,), 4000),
    ("dgen.gamma", (0.3, 2, 3), 9),
    ("dweib", (4, 0.1), 30),
    ("dweib", (4, 0.1), 1e-100),
    ("dpar", (6, 1), 1e80),
    ("df", (20, 10), 1e70),
    ("dnchisqr", (3, "1e-500"), 2),
    ("dnchisqr", (1, 80), 9000),
    ("dbeta", (0.01, 0.01), "1e-700"),
    ("dbeta", (2, 900), 0.8),
    ("dbeta", ("1e-50", "1e-45"), 0.3),
    ("dbern", ("1e-400",), 1),
    ("dbin", (0.001, 2000), 400),
    ("dbin", (0.5, 3000), 600),
    ("dbin", ("1e-400", 10), 0),
    ("dpois", (2,), 400),
    ("dpois", (5000,), 2500),
    ("dpois", ("1e-400",), 0),
    ("dnegbin", (0.5, 2), 3000),
    ("dnegbin", (0.1, "1e-60"), 3),
    ("dhyper", (9, 12, 8, "1e-300"), 7),
]
# Mass beyond the overflow of a mean or of censored values, a second mode of a scale next to 0, and needles in mixtures.
# Then a rate in its bin, the plateau beside a needle, Dirichlet weights next to 0, and narrow peaks and ridges.
HARD_SEEDS = (10393, 11354, 10420, 20205, 24566, 25961, 45386, 45721, 45984, 52011, 52921, 53622, 81337, 90360)
# In turn: a normaliser that cancels, a narrow ridge, a tiny Dirichlet weight, rates that underflow, a scale below
# rounding, a far censored tail, a vast negative binomial size, products and a power that underflow, a generalised
# gamma's tiny shape, a prior that is cut far in its tail, a censored count whose probability underflows, and a search
# start that censored values rule out.
MENDED_SEEDS = (10050, 10140, 10575, 10457, 10860, 11265, 11223, 13216, 22472, 22527, 53465, 52871, 101829, 101480)
COIN = Case(
    {"model": "model { p ~ dbeta(1, 1); y ~ dbin(p, 20) }", "data": {"y": 14}, "seed": 1},
    {"p": Moments(15 / 22, (15 * 7 / 23) ** 0.5 / 22, 2.9)},
    variant="as_written",
    tags=(),
    discarded=(),
)


@pytest.fixture(autouse=True)
def _precise_and_quiet():
    with mp.workdps(120), np.errstate(all="ignore"):
        yield


def free(scale, value):
    return np.float64({REAL: value, POSITIVE: mp.log(value), UNIT: mp.log(value) - mp.log1p(-value)}[scale])


def assert_agrees_with_mpmath(name, parameters, x):
    family, natural = FAMILIES[name], [mp.mpf(each) for each in (x, *parameters)]
    arguments = [free(*each) for each in zip((family.support, *family.parameters), natural, strict=True)]
    found, expected = [family.log_density(*arguments)], [DENSITIES[name](*natural)]
    if family.log_tails:
        found += family.log_tails(*arguments)
        expected += TAILS[name](*natural)
    assert np.hstack(found) == pytest.approx([float(mp.log(each)) for each in expected], rel=1e-8, abs=1e-10)


def test_every_family_has_an_ordinary_case():
    assert {name for name, _ in ORDINARY} == set(FAMILIES)


@pytest.mark.parametrize(("name", "parameters"), ORDINARY)
def test_ordinary_densities_and_tails_agree_with_scipy_and_mpmath(name, parameters):
    frozen, family = SCIPY[name](*parameters), FAMILIES[name]
    for x in frozen.ppf([1e-4, 0.3, 0.9]):
        assert family.log_density(family.support.free(x), *family.free(parameters)) == pytest.approx(
            log_density(frozen, x)
        )
        with mp.workdps(40):
            assert_agrees_with_mpmath(name, parameters, x)


@pytest.mark.parametrize(("name", "parameters", "x"), EXTREME)
def test_extreme_densities_and_tails_agree_with_mpmath(name, parameters, x):
    assert_agrees_with_mpmath(name, parameters, x)


@pytest.mark.parametrize(("lower", "upper", "precision"), [(40, 41, 1), (-41, -40, 1), (-1, 2, 1), (1, 2, "1e-400")])
def test_the_mass_of_an_interval_survives_cancellation(lower, upper, precision):
    root = mp.sqrt(precision)
    found = FAMILIES["dnorm"].log_mass(lower, upper, np.zeros(1), free(POSITIVE, mp.mpf(precision)))
    with mp.workdps(500):
        assert found == pytest.approx(float(mp.log(mp.ncdf(upper * root) - mp.ncdf(lower * root))))


@pytest.mark.parametrize("eta", [-45, -3, 0.5, 6])
def test_links_do_not_saturate(eta):
    with mp.workdps(500):
        for link, p in {"probit": mp.ncdf(eta), "cloglog": -mp.expm1(-mp.exp(eta))}.items():
            assert LOG_ODDS[link](np.float64(eta)) == pytest.approx(free(UNIT, p))


def solved(priors, log_likelihood):
    """The mean and SD of each monitor. The search starts at 0.5, wherever the posterior is."""
    draft = Draft(Random(0))
    for name, (scale, prior) in priors.items():
        unknown(draft, name, scale, 0.5, prior)
    draft.terms.append(lambda point: log_likelihood(**point))
    return {monitor.name: (m.mean, m.sd) for monitor, m in reference(draft).items()}


def assert_moments(found, expected):
    assert found.keys() == expected.keys()
    for name, (mean, sd) in expected.items():
        assert found[name] == pytest.approx((mean, sd), abs=2e-3 * sd)


def test_quadrature_finds_a_narrow_peak_far_from_its_start():
    found = solved({"m": (POSITIVE, Prior("dgamma", (1, 1)))}, lambda m: 2e6 * m - np.exp(m))
    assert_moments(found, {"m": (1e6 + 0.5, (2e6 + 1) ** 0.5 / 2)})


def test_quadrature_follows_a_ridge():
    design = np.column_stack([np.ones(10), np.arange(2000, 2010)])
    y = np.sin(np.arange(10))
    covariance = np.linalg.inv(design.T @ design + 1e-6 * np.eye(2))
    vague = (REAL, Prior("dnorm", (0, 1e-6)))
    found = solved({"a": vague, "b": vague}, lambda a, b: -((y - a - b * design[:, 1]) ** 2) / 2)
    means, sds = covariance @ design.T @ y, np.sqrt(np.diag(covariance))
    assert_moments(found, {"a": (means[0], sds[0]), "b": (means[1], sds[1])})


def test_quadrature_follows_a_funnel():
    priors = {"x": (REAL, Prior("dunif", (-1e4, 1e4))), "tau": (POSITIVE, Prior("dgamma", (3.5, 2)))}
    found = solved(priors, lambda x, tau: FAMILIES["dnorm"].log_density(x, 7, tau))
    assert_moments(found, {"x": (7, (2 / 2.5) ** 0.5), "tau": (3.5 / 2, 3.5**0.5 / 2)})


def test_quadrature_finds_a_second_mode():
    prior = {"x": (REAL, Prior("dunif", (-100, 100)))}
    found = solved(prior, lambda x: np.logaddexp(-(x**2) / 2, -((x - 40) ** 2) / 2))
    assert_moments(found, {"x": (20, 401**0.5)})


def test_a_heavy_tail_is_monitored_in_logs():
    found = solved({"x": (POSITIVE, Prior("dgamma", (0.1, 1)))}, lambda x: 0 * x)
    assert_moments(found, {"log.x": (special.digamma(0.1), special.polygamma(1, 0.1) ** 0.5)})


def test_mass_beyond_the_doubles_is_monitored_by_a_bounded_function():
    def moment(power):
        def integrand(w):
            return mp.exp(w / 1000 - mp.exp(w)) / (1 + mp.exp(-(w + 200) / 40)) ** power

        return float(mp.quad(integrand, [-2000, -400, -200, -20, 0, 5]) / mp.gamma(0.001))

    found = solved({"x": (POSITIVE, Prior("dgamma", (0.001, 1)))}, lambda x: 0 * x)
    with mp.workdps(15):
        assert_moments(found, {"bounded.x": (moment(1), (moment(2) - moment(1) ** 2) ** 0.5)})


def test_an_improper_posterior_has_no_reference():
    with pytest.raises(UnresolvedError, match="edge"):
        solved({"x": (POSITIVE, Prior("dexp", (1,)))}, lambda x: -x)


@pytest.mark.parametrize("seed", [81328, 81803])
def test_a_posterior_that_outruns_the_digits_of_a_normaliser_has_no_reference(seed):
    assert "no digits left" in case(seed).discarded[0]


def test_a_seed_fixes_its_case_and_variants_share_its_reference():
    assert case(0) == case(0)
    variants = [case(0, name) for name in VARIANTS]
    assert all(each.exact == variants[0].exact for each in variants)
    assert len({str(each.spec) for each in variants}) > len(VARIANTS) / 2


def test_correlated_draws_are_right_unless_shifted_or_stretched():
    noise = np.random.default_rng(0).normal(size=(50, 4, 4100))
    runs, exact = filters.lfilter([0.6], [1, -0.8], noise)[..., 100:], Moments(0, 1, 3)
    assert not any(discrepancies("x", draws, exact) for draws in runs)
    assert all("mean" in discrepancies("x", draws + 0.3, exact)[0] for draws in runs)
    assert all("SD" in discrepancies("x", draws * 1.25, exact)[0] for draws in runs)


@pytest.mark.parametrize(
    ("change", "end"),
    [
        ({}, End.RIGHT),
        ({"model": "model { p ~ dbeta(1, 2); y ~ dbin(p, 20) }"}, End.WRONG),
        ({"draws": 20, "until": None}, End.WITHHELD),
        ({"data": {"y": 21}}, End.REFUSED),
    ],
)
def test_an_altered_spec_changes_the_outcome(change, end):
    assert outcome(replace(COIN, spec=COIN.spec | change)).end == end


def spin(**_):
    while True:
        pass


def die(**_):
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize(("sampler", "end"), [(spin, End.HANG), (die, End.CRASH)])
def test_a_run_that_never_answers_is_an_outcome(monkeypatch, sampler, end):
    outcomes.compile_moves()
    monkeypatch.setattr(outcomes, "sample", sampler)
    assert outcome(COIN, cpu_seconds=1).end == end


@pytest.mark.parametrize("seed", [*range(40), *HARD_SEEDS])
def test_a_generated_model_is_right_or_its_pass_is_withheld(seed):
    """`python -m benchmarks.generated --show SEED` prints the model."""
    result = outcome(case(seed))
    assert result.end in (End.RIGHT, End.WITHHELD), result.detail


@pytest.mark.parametrize("seed", MENDED_SEEDS)
def test_an_awkward_generated_model_is_right_with_a_pass(seed):
    assert outcome(case(seed)).end == End.RIGHT
