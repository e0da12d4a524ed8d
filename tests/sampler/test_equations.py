"""Differential equations: solutions against SciPy's and closed forms, and gradients against differences."""

import numpy as np
import pytest
from scipy import integrate, linalg

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.dry_run import dry_run
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.labels.outline import outline_of
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.native.ode import tableaux
from tests.sampler.test_gradients import Block

GRID = [0, 0.5, 1, 1, 2.5, 4, 8]
DATA = {"grid": GRID, "A": [[-1, 0.5, 0], [1, -2, 300], [0, 1.5, -300]], "y": [1, 2, 1, 1.5, 1, 0.5, 0.2]}
DECAY = "u[1:7, 1:1] <- ode.solution(1, grid, D(C[1:1], t), 0, 1e-6); D(C[1], t) <- -C[1]"
# A bolus moves C[2] into C[1], and an infusion runs from then until the third origin.
DOSES = """u[1:7, 1:2] <- ode.block(starts[, ], grid, D(C[1:2], t), origins[], 1e-10)
    D(C[1], t) <- piecewise(rates[]) - k * C[1]; D(C[2], t) <- 0
    starts[1, 1] <- 1; starts[1, 2] <- dose; starts[2, 1] <- C[2]; starts[2, 2] <- -C[2]
    rates[1] <- 0; rates[2] <- dose; rates[3] <- 0"""


def solved(body, name="u", **data):
    model = Model(f"model {{ {body} }}", DATA | data)
    state, variable = model.new_state(), model.scope.variables[name]
    state.run(model.compiler.program(model.graph, model.graph.computing_order, kernels.compute))
    return state.values[variable.span].reshape(variable.shape), state.context["work"]


def by_scipy(slopes, start, grid=GRID):
    times, places = np.unique(grid, return_inverse=True)
    return integrate.solve_ivp(slopes, (0, grid[-1]), start, "LSODA", times, rtol=1e-11, atol=1e-20).y.T[places]


@pytest.mark.parametrize(("method", "order"), [(tableaux.EXPLICIT, 5), (tableaux.IMPLICIT, 4)])
def test_a_tableau_has_its_order_for_linear_equations_and_for_quadrature(method, order):
    a, c = tableaux.COEFFICIENTS[method], tableaux.NODES[method]
    b = a[tableaux.STAGES[method] - 1]
    for weights, reached in ((b, order), (b - tableaux.ERROR_WEIGHTS[method], order - 1)):
        powers = range(reached + 1)
        linear = [weights @ np.linalg.matrix_power(a, k).sum(axis=1) * np.prod(np.arange(1, k + 2)) for k in powers]
        assert [*linear[:-1], *(weights @ c**k * (k + 1) for k in range(reached))] == pytest.approx([1] * 2 * reached)
        assert linear[-1] != pytest.approx(1)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_a_predator_and_its_prey_are_solved_in_any_units(scale):
    body = """u <- ode.solution(c(2, 0.1) * s, grid, D(C[1:2], t), 0, 0.001); eaten <- C[1] * C[2] / s
              D(C[1], t) <- C[1] - eaten; D(C[2], t) <- eaten - C[2] * (1 + sin(t) / 2)"""
    expected = by_scipy(lambda t, x: [x[0] - x[0] * x[1], x[1] * (x[0] - 1 - np.sin(t) / 2)], [2, 0.1])
    assert solved(body, s=scale)[0] / scale == pytest.approx(expected, rel=2e-5)


def test_stiff_reactions_are_solved_in_few_steps():
    """Robertson's. An explicit method would need about a billion."""
    body = """u <- ode.solution(c(1, 0, 0), grid, D(C[], t), 0, 1e-6); D(C[3], t) <- made; made <- 3e7 * C[2]^2
              D(C[1], t) <- -lost; lost <- 0.04 * C[1] - 1e4 * C[2] * C[3]; D(C[2], t) <- lost - made"""

    def slopes(_, x):
        lost, made = 0.04 * x[0] - 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return [-lost, lost - made, made]

    grid = [0.4, 40, 4000, 400_000]
    found, work = solved(body, grid=grid)
    assert found == pytest.approx(by_scipy(slopes, [1, 0, 0], grid), rel=1e-4)
    assert work < 1e6


def test_equations_may_be_written_with_matrices_and_be_solved_on_several_grids():
    body = """D(C[1:3], t) <- A %*% C[]; u <- ode.solution(c(1, 0, 0), grid, D(C[], t), 0, 1e-9)
              for (i in 1:2) { v[i, 1:(i + 1), 1:3] <- ode.solution(u[7, ] * i, grid[1:(i + 1)], D(C[], t), 0, 1e-9)
              }"""
    exact = np.array([linalg.expm(np.array(DATA["A"]) * time)[:, 0] for time in (8, 8.5, 9)])
    found = solved(body, "v")[0]
    assert found[0, :2] == pytest.approx(exact[:2])
    assert found[1] == pytest.approx(2 * exact)


def test_each_subject_has_equations_and_a_time_of_its_own():
    body = """for (i in 1:3) { u[i, 1:7] <- ode.solution(0, grid, D(C[i], t[i]), 0, 1e-9)
                               D(C[i], t[i]) <- exp(-t[i]) - (i + 1) * C[i] }"""
    rates, times = np.array([[2], [3], [4]]), np.array(GRID)
    assert solved(body)[0] == pytest.approx((np.exp(-times) - np.exp(-rates * times)) / (rates - 1))


def test_blocks_have_jumps_and_pieces_and_a_point_at_an_origin_sees_its_jump():
    times = np.array(GRID)
    infused = 3 * (np.exp(-np.clip(times - 3, 0, None)) - np.exp(-np.clip(times - 1, 0, None)))
    expected = np.exp(-times) + 3 * np.exp(1 - times) * (times >= 1) + infused
    assert solved(DOSES, origins=[0, 1, 3], k=1, dose=3)[0][:, 0] == pytest.approx(expected)


@pytest.mark.parametrize("start", [1, 1.3])
def test_a_slope_may_jump_while_the_state_is_zero(start):
    body = "u <- ode.solution(0, grid, D(C, t), 0, 1e-8); D(C, t) <- step(t - a) * step(a + 0.5 - t)"
    assert solved(body, a=start)[0].ravel() == pytest.approx(np.clip(np.array(GRID) - start, 0, 0.5), rel=1e-5)


def test_a_data_block_can_solve_equations():
    model = Model(f"data {{ {DECAY} }} model {{ x ~ dnorm(u[3, 1], 1) }}", DATA)
    assert model.scope.data["u"].ravel() == pytest.approx(np.exp(-np.array(GRID)), rel=1e-5)


@pytest.mark.parametrize(
    "body",
    [
        """u <- ode.solution(p[1:2], grid * p[3], D(C[1:2], t), -p[4], 1e-11); eaten <- C[1] * C[2] * p[1]
           D(C[1], t) <- C[1] * cos(p[2] * t) - eaten; D(C[2], t) <- eaten - C[2]""",
        """u <- ode.solution(c(p[1], 0), grid, D(C[1:2], t), 0, 1e-11); bound <- 1e4 * (p[2] * C[1]^2 - p[3] * C[2])
           D(C[1], t) <- p[4] - bound - C[1]; D(C[2], t) <- bound""",
        "u <- ode.solution(p[1], grid, D(C, t), 0, 1e-11); D(C, t) <- p[2]",
        f"{DOSES}; k <- p[1]; dose <- p[2]; origins <- c(0, p[3], p[3] + p[4])",
    ],
    ids=["starts and times", "stiff", "a constant slope", "blocks"],
)
def test_the_gradient_is_that_of_the_density(body):
    nodes = "for (j in 1:4) { p[j] ~ dunif(0.6, 1.9) }; for (j in 1:7) { y[j] ~ dnorm(u[j, 1], 1) }"
    block = Block(f"model {{ {nodes}; {body} }}", DATA, transformed=False)
    expected = block.slopes(block.plain_density, 1e-4)
    assert np.abs(expected).max() > 0.1
    for _ in range(2):  # Nothing is left over from the first time.
        assert block.at(block.start)[1] == pytest.approx(expected, rel=1e-4, abs=1e-5)


def findings_of(run):
    return {each.code: each for each in run.report.findings}


BLOW_UP = "model { k ~ dunif(0, 2); u <- ode.solution(1, 1, D(C, t), 0, 1e-6); D(C, t) <- k * C^2; y ~ dnorm(%s) }"


def test_a_failure_rejects_the_proposal_and_is_counted():
    """The solution is 1 / (1 - k), up to k = 1."""
    run = sample(BLOW_UP % "1 / u, 100", data={"y": 0.6}, chains=2, seed=1)
    found = run.summary().variables["k"]
    assert abs(found.mean - 0.4) < 4.5 * found.mcse_mean < 0.02
    assert run.report.verdict == "pass"
    assert "could not be solved at" in findings_of(run)["equations_unsolved"].message


@pytest.mark.parametrize(
    ("fit", "code"), [("1 / u, 1", "cut_by_invalid_parameters"), ("ifelse(u > 0, 1 / u, 0), 1", "equations_inaccurate")]
)
def test_failures_that_shape_the_posterior_withhold_the_pass(fit, code):
    run = sample(BLOW_UP % fit, data={"y": 0}, chains=2, draws=500, seed=1)
    assert run.report.verdict != "pass"
    assert code in findings_of(run)


@pytest.mark.parametrize(("width", "is_missed"), [(0.004, True), (0.5, False)])
def test_a_pulse_that_the_solver_steps_over_withholds_the_pass(width, is_missed):
    model = """model { k ~ dnorm(0, 1); u <- ode.solution(0, 7, D(C, t), 0, 1e-6); y ~ dnorm(u + k, 1)
                       D(C, t) <- k + step(t - 3.135) * step(3.135 + width - t) / width }"""
    run = sample(model, data={"y": 1, "width": width}, chains=1, warmup=100, draws=400, seed=1)
    assert ("equations_inaccurate" in findings_of(run)) == is_missed


def test_a_model_may_do_nothing_but_solve_equations():
    run = sample(f"model {{ {DECAY} }}", data=DATA, chains=1, draws=4, dialect="winbugs")
    assert [each.mean for each in run.summary().variables.values()] == pytest.approx(np.exp(-np.array(GRID)), rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-C[1]", "-C[1]; z ~ dnorm(C[1], 1)", "z depends on C[1], which has a value only inside"),
        ("-C[1]", "-C[1]; z ~ dnorm(2 * w, 1); w <- t", "z depends on t"),
        ("-C[1]", "-C[1]; C[1] <- 1", "C is in D(), so the solver gives its values"),
        ("-C[1]", "-C[2]; D(C[2], t) <- 1", "read C[2], which is not in their D()"),
        ("-C[1]", "-C[1]; D(B, t) <- 1", "Nothing solves the equations of B"),
        ("-C[1]", "-u[1, 1]", "There is a cycle"),
        ("-C[1]", "log(-C[1]); z ~ dnorm(u[2, 1], 1)", "the differential equations on line 1 cannot be solved"),
        ("-C[1]", "y[trunc(t) + 1]; z ~ dnorm(u[2, 1], 1)", "an index may be out of range"),
        ("; D(C[1], t) <- -C[1]", "", "with a D(C[k], t) <- for each k"),
        ("D(C[1], t) <-", "d(C[1], t) <-", "Only D takes"),
        ("D(C[1:1], t)", "D(B[1:1], t)", "No statement such as D(B[1], t)"),
        ("D(C[1:1], t)", "C[1:1]", "Write ode.solution(starts, grid, D(C[1:n], t), origin, tolerance)"),
        ("C[1:1]", "C[1:2]", "Index 2 of C is out of range"),
        ("(1, grid", "(y, grid", "The starts must have 1 values"),
        ("(1, grid", "(C[1], grid", "cannot depend on a state or the time"),
        ("grid,", "y,", "in order, from the origin on, but 1 comes after 2"),
        ("0, 1e-6", "1, 1e-6", "0 comes after 1"),
        ("0, 1e-6", "grid, 1e-6", "For several, use ode.block"),
        ("1e-6", "0", "The tolerance must be a positive number"),
        (", t)", ", y)", "y is in D(), so it cannot also be data"),
    ],
)
def test_a_mistake_is_named(old, new, message):
    with pytest.raises(SpecError) as refusal:
        sample(f"model {{ x ~ dnorm(0, 1); {DECAY.replace(old, new)} }}", data=DATA | {"z": 1}, draws=4, chains=1)
    assert message in str(refusal.value)


def test_a_state_cannot_be_monitored():
    with pytest.raises(SpecError, match="only inside the differential equations"):
        sample(f"model {{ {DECAY} }}", data=DATA, monitor=["C"])


def test_the_solver_s_own_nodes_are_not_listed():
    text = f"model {{ {DECAY}; x ~ dnorm(0, 1) }}"
    assert outline_of(text, "jags").computed == ["u"]
    assert dry_run(Spec(model=text, data=DATA)).variables == {"u": [7, 1], "x": []}


@pytest.mark.parametrize("changes", [{"sum_out": ["z"]}, {"sum_out": []}])
def test_the_posterior_is_that_of_the_closed_form(changes):
    model = f"""model {{ {DECAY.replace("-C[1]", "-k * C[1]")}; k ~ dunif(0, 2)
                        for (i in 1:7) {{ z[i] ~ dbern(0.2); y[i] ~ dnorm(2 * u[i, 1], 9 - 8 * z[i]) }} }}"""
    k = np.linspace(0, 2, 2001)
    squares = (2 * np.exp(-np.outer(k, GRID)) - DATA["y"]) ** 2
    weights = (0.8 * 3 * np.exp(-9 * squares / 2) + 0.2 * np.exp(-squares / 2)).prod(axis=1)
    found = sample(model, data=DATA, monitor=["k"], chains=2, seed=1, **changes).summary().variables["k"]
    assert abs(found.mean - np.average(k, weights=weights)) < 4.5 * found.mcse_mean < 0.04


def test_data_and_model_may_name_variables():
    run = sample(
        "model { model[1] <- x[1] data[1] ~ dnorm(model[1], 1) x[1] ~ dnorm(0, 1) }", data={"data": [2]}, seed=1
    )
    found = run.summary().variables["x[1]"]
    assert abs(found.mean - 1) < 4.5 * found.mcse_mean < 0.1
