import json
from dataclasses import replace
from importlib.resources import files

import numba
import numpy as np
import pytest

from mixwell.sampler import Parameter, PythonModel, SpecError, sample
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.plugins.registry import register
from tests.support.problems import errors_from, problem


def log_prior(rate, shift):
    return 2 * np.log(rate) - rate - np.sum((shift - 1) ** 2) / 2


def log_likelihood(y, rate):
    return np.sum(y * np.log(rate) - rate)


def stretch(rng, rate):
    u = np.exp(rng.normal(0, 0.5))
    return {"rate": rate * u}, np.log(u)


MODEL = PythonModel(
    parameters={"rate": Parameter(lower=0), "shift": Parameter(shape=(1, 2))},
    log_prior=log_prior,
    log_likelihood=log_likelihood,
    gradient=lambda rate, shift, y: {"rate": (2 + y.sum()) / rate - 3, "shift": 1 - shift},
    simulate=lambda rng, rate, y: {"y": rng.poisson(rate, y.shape)},
    observed=["y"],
    moves={"stretch": stretch, "wrong": lambda rng, rate: (stretch(rng, rate)[0], 0.0)},
)
NATIVE = replace(MODEL, log_prior=numba.njit(log_prior), log_likelihood=numba.njit(log_likelihood))
DATA = {"y": [1, 5]}
MEANS = {"rate": 3, "shift[1,2]": 1, "y.rep[2]": 3}


@pytest.mark.parametrize("model", [MODEL, NATIVE], ids=["numpy", "numba"])
def test_a_python_model_gives_its_exact_posterior_and_predictions(model):
    run = sample(model, data=DATA, monitor=["rate", "shift", "y.rep"], warmup=300, seed=1)
    assert run.report.verdict == "pass"
    assert max(errors_from(run, MEANS).values()) < 4.5
    assert errors_from(run, {"rate": 3.2})["rate"] > 4.5


def test_nuts_follows_its_gradient():
    run = sample(NATIVE, data=DATA, moves=[{"kind": "nuts"}], warmup=300, monitor=["rate", "shift", "y.rep"], seed=1)
    assert max(errors_from(run, MEANS).values()) < 4.5
    assert run.summary().variables["rate"].ess_bulk > 1000
    with pytest.raises(SpecError, match="needs the plug-in to give a gradient"):
        sample(replace(MODEL, gradient=None), data=DATA, moves=[{"kind": "nuts"}])


def test_numba_functions_are_called_without_python(monkeypatch):
    monkeypatch.setattr("mixwell.sampler.model.python.calls.Call.__call__", lambda *_: 1 / 0)
    assert sample(replace(NATIVE, gradient=None, simulate=None), data=DATA, draws=10).summary().draws == [10] * 4


@pytest.mark.parametrize(("move", "verdict"), [("stretch", "pass"), ("wrong", "fail")])
def test_its_own_moves_are_judged_by_move_mix(move, verdict):
    moves = [{"kind": "plugin", "name": move}, {"kind": "slice", "weight": 0.2}]
    report = sample(NATIVE, data=DATA, moves=moves, study={"kind": "move_mix"}, seed=1).report
    accused = [each.move for each in report.findings if each.code == "mix_changes_answer"]
    assert (report.verdict, accused) == (verdict, [move] * (verdict == "fail"))


def test_a_checkpoint_resumes_its_draws():
    moves = [{"kind": "plugin", "name": "stretch"}, {"kind": "slice"}]
    spec = {"model": register(MODEL), "data": DATA, "monitor": ["rate", "y.rep"], "warmup": 5, "moves": moves}
    experiment = prepare(parse_spec(spec))
    sampler = Sampler(experiment.spec, experiment.arms[0])
    first = sampler.chain(0)
    pieces = [first.advance(10), sampler.chain(0, first.checkpoint()).advance(20)]
    np.testing.assert_array_equal(np.hstack(pieces), sampler.chain(0).advance(20))


def fragile(rate):
    if rate > 6:
        raise ValueError("the solver gave up")
    return 0.0


@pytest.mark.parametrize("function", [fragile, numba.njit(fragile)], ids=["numpy", "numba"])
def test_an_exception_fails_the_chain_with_its_traceback(function):
    run = sample(replace(MODEL, log_likelihood=function, gradient=None), data=DATA, inits={"rate": 1}, chains=1, seed=1)
    message = run.report.findings[0].message
    assert (run.report.verdict, "ValueError: the solver gave up" in message, "At rate = " in message) == (
        "fail",
        True,
        True,
    )


def test_the_likelihood_is_not_called_where_the_prior_is_zero():
    model = replace(MODEL, log_prior=lambda rate, shift: log_prior(rate, shift) if rate < 6 else -np.inf)
    assert sample(replace(model, log_likelihood=fragile, gradient=None), data=DATA, draws=200).draws("rate").max() < 6


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("plugin:fishr", "Did you mean 'fisher'?"),
        ("plugin:os", "No plug-in is named"),
        (replace(MODEL, log_likelihood=lambda rate, Y: 0), "needs 'Y'"),
        (replace(MODEL, log_likelihood=lambda rate: {}["k"]), "KeyError"),
        (replace(MODEL, log_likelihood=lambda rate: np.inf), "log_likelihood is infinite"),
        (replace(MODEL, log_likelihood=lambda rate: np.nan), "No valid start"),
        (replace(MODEL, simulate=lambda rng: {"y": 1}), "y should be a vector of length 2"),
        (replace(MODEL, gradient=lambda rate, shift: {"rate": 8 / rate - 3, "shift": -shift}), "gradient in shift is"),
    ],
)
def test_a_fault_in_a_plugin_is_named(model, words):
    with pytest.raises(SpecError, match=words):
        sample(model, data=DATA)


def test_the_fisher_example_fits_the_data_of_the_discretised_problem():
    spec = json.loads((files("mixwell") / "examples" / "fisher.json").read_text())
    means = sample(**spec | {"warmup": 100, "draws": 100, "chains": 1}).summary().variables
    # The two differ by the time step of the problem's scheme, so they agree only within the posterior's spread.
    for name, exact in problem("bacteria")["exact"].items():
        assert means[name].mean == pytest.approx(exact["mean"], abs=2 * exact["sd"])
