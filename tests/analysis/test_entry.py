"""What every analysis promises: windows, checked arguments, nulls with reasons, and bounded memory."""

import json
import re
import tracemalloc

import numpy as np
import pytest

from mixwell.sampler import SpecError
from mixwell.sampler.analysis import Analysis, analyse
from mixwell.sampler.analysis.reading import read_together
from mixwell.sampler.analysis.window import Window
from mixwell.sampler.diagnostics import batches
from mixwell.sampler.records.draws import MemoryDraws
from tests.diagnostics.helpers import InBlocks, normal

CALLS = {
    **dict.fromkeys(["autocorrelation", "convergence", "burn_in", "covariance", "histograms", "intervals", "best"], ()),
    "cross_correlation": ("x", "lp__"),
    "density": ("x", "lp__"),
    "expectation": ("x + lp__",),
}
NOISE = normal(3, 200)
DEGENERATE = {
    "no chains": NOISE[:0],
    "empty": NOISE[:, :0],
    "one draw": NOISE[:1, :1],
    "one draw a chain": normal(12, 1),
    "short": NOISE[:, :5],
    "constant": 0 * NOISE + 0.1,
    "large constant": 0 * NOISE + 1e200,
    "stuck": 0 * NOISE + [[1], [2], [3.5]],
    "one odd draw": np.eye(1, 600).reshape(3, 200),
    "infinite": np.where(NOISE > 2, np.inf, NOISE),
    "not a number": np.nan * NOISE,
    "largest": NOISE * 4e307,
    "huge": NOISE * 1e200,
    "tiny": NOISE * 1e-310,
    "a few ulps": 1 + np.round(NOISE) * 2e-16,
    "ragged": np.where(np.arange(200) < [[200], [0], [61]], NOISE, np.nan),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_draws_give_nulls_with_reasons(case, call):
    answer = getattr(analyse({"x": DEGENERATE[case], "lp__": DEGENERATE[case]}), call)(*CALLS[call]).model_dump()
    text = json.dumps(answer, allow_nan=False)
    has_nulls = "null" in re.sub(r'"(reason|defect)": null', "", text)
    assert not has_nulls or re.search(r'"reason": "|"reasons": \{"', text)


@pytest.mark.parametrize("call", CALLS)
def test_a_window_over_blocks_equals_sliced_arrays(call):
    values = normal(2, 3, 700)
    stored = InBlocks(MemoryDraws(["x", "lp__"], list(values.swapaxes(0, 1))), 17)
    windowed = Analysis(Window(stored, burn_in=40, step=3))
    # Numbered so that its draws are the same iterations.
    sliced = Analysis(Window(MemoryDraws(["x", "lp__"], list(values.swapaxes(0, 1)[..., 40::3])), 0, 1, 38, 3))
    found, expected = (getattr(analysis, call)(*CALLS[call]).model_dump_json() for analysis in (windowed, sliced))
    if call == "burn_in":
        assert json.loads(found)["burn_in"] == 40 + 3 * json.loads(expected)["burn_in"]
    else:
        assert _rounded(found) == _rounded(expected)


def _rounded(text):
    return json.loads(text, parse_float=lambda number: round(float(number), 9))


def test_scattered_columns_are_read_in_step():
    values = normal(400, 3000)
    columns = [399, *range(0, 390, 13), 1, 2]
    pieces = read_together(InBlocks(MemoryDraws([""] * 400, [values]), 2100), 0, columns)
    assert (np.hstack(list(pieces)) == values[columns]).all()


class Endless:
    variables, lengths = ("x", "lp__"), (1_000_000, 1_000_000)

    def blocks(self, chain, columns):
        for block in range(100):
            yield normal(2, 10_000, seed=[chain, block])[columns.start : columns.stop]


@pytest.mark.parametrize("call", CALLS)
def test_memory_does_not_follow_the_length_of_a_run(call, monkeypatch):
    monkeypatch.setattr(batches, "MAX_DRAWS_PER_VARIABLE", 20_000)
    batches.keep_working_memory()
    tracemalloc.start()
    try:
        getattr(Analysis(Window(Endless())), call)(*CALLS[call])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * sum(Endless.lengths) / 2


WIDE = analyse({f"x[{k + 1}]": NOISE for k in range(1001)} | {"y": NOISE})


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda: analyse(NOISE), "draws"),
        (lambda: analyse({"x": NOISE[0]}), "draws"),
        (lambda: analyse({"x": NOISE, "y": NOISE.T}), "draws"),
        (lambda: analyse({"x": NOISE}, burn_in=-1), "burn_in"),
        (lambda: analyse({"x": NOISE}, thin=0), "thin"),
        (lambda: WIDE.covariance(), "var"),
        (lambda: WIDE.intervals("z"), "var"),
        (lambda: WIDE.intervals("y", prob=95), "prob"),
        (lambda: WIDE.density("x", "y"), "x"),
        (lambda: WIDE.density("x[1]", "y", prob=[0.5, np.nan]), "prob"),
        (lambda: WIDE.autocorrelation([f"x[{k + 1}]" for k in range(60)], max_lag=10_000), "var"),
        (lambda: WIDE.histograms("y", bins=0), "bins"),
    ],
)
def test_bad_arguments_are_named(call, field):
    with pytest.raises(SpecError) as raised:
        call()
    assert raised.value.field == field
