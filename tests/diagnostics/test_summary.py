import json

import numpy as np
import pytest

from mixwell.sampler.diagnostics.ess import bulk_ess, mean_ess, tail_ess
from mixwell.sampler.diagnostics.figures import FIGURES, QUANTILES
from mixwell.sampler.diagnostics.rhat import rank_rhat
from mixwell.sampler.diagnostics.summary import rhat_table, summarise
from mixwell.sampler.records.draws import MemoryDraws
from tests.diagnostics.helpers import InBlocks, ar1, normal, one_variable, summary_of

MIXING = {"rhat", "ess_bulk", "ess_tail", "mcse_mean"}
METHODS = ["rank", "split", "classic"]


def nulls(summary):
    """The undefined figures, each of which must have a reason."""
    json.dumps(summary.model_dump(), allow_nan=False)
    undefined = {figure for figure in FIGURES if getattr(summary, figure) is None}
    assert undefined == set(summary.reasons)
    return undefined


@pytest.mark.parametrize("decimals", [0, 12])
@pytest.mark.parametrize("lengths", [[200] * 4, [201] * 3, [300, 0, 150], [151, 300], [200], [0, 10]])
def test_mixing_uses_the_common_length_and_estimates_use_every_draw(lengths, decimals):
    chains = [chain[:n] for chain, n in zip(ar1(0.5, 4, 300).round(decimals), lengths, strict=False)]
    common = np.array([chain[: min(filter(None, lengths))] for chain in chains if len(chain)])
    everything = np.concatenate(chains)
    expected = {
        "mean": everything.mean(),
        "sd": everything.std(ddof=1),
        "mcse_mean": everything.std(ddof=1) / np.sqrt(mean_ess(common)),
        "rhat": rank_rhat(common),
        "ess_bulk": bulk_ess(common),
        "ess_tail": tail_ess(common),
        **{name: np.quantile(everything, level) for name, level in QUANTILES.items()},
    }
    summary = summarise(InBlocks(one_variable(chains), 7))["x"]
    assert summary.model_dump(include=set(FIGURES)) == pytest.approx(expected)
    assert (summary.defect, summary.reasons) == (None, {})


@pytest.mark.parametrize(
    ("chains", "defect", "undefined"),
    [
        ([], "no_draws", set(FIGURES)),
        ([[], []], "no_draws", set(FIGURES)),
        ([[1]], "too_few_draws", MIXING | {"sd"}),
        (normal(4, 3), "too_few_draws", MIXING),
        (normal(4, 4), "too_few_draws", MIXING - {"rhat"}),
        (normal(4, 9), "too_few_draws", MIXING - {"rhat"}),
        ([normal(100), [1]], "too_few_draws", MIXING),
        ([[0] * 20, [0] * 20 + [1]], "too_few_draws", MIXING),
        ([[*normal(20), np.nan]], "non_finite", set(FIGURES)),
        ([[*normal(20), np.inf], normal(20)], "non_finite", set(FIGURES)),
        ([[-np.inf] * 20] * 2, "non_finite", set(FIGURES)),
        ([[0.1] * 33] * 3, "constant", MIXING),
        ([[0.0] * 20, [-0.0] * 20], "constant", MIXING),
        ([[0.1] * 33, [0.3] * 33], "stuck", MIXING),
        ([[1.0] * 33, [1 + 2**-52] * 33], "constant", MIXING),
        ([[1.0] * 33, [1 + 1e-10] * 33], "stuck", MIXING),
        ([[0] * 20 + [1] * 20], "stuck", MIXING),
        ([[-1, 1] * 20, [-2, 2] * 20], "stuck", MIXING),
        ([[-1.79e308, 1.79e308] * 10], None, {"sd", "mcse_mean"}),
    ],
)
def test_degenerate_draws(chains, defect, undefined):
    summary = summary_of(chains)
    assert (summary.defect, nulls(summary)) == (defect, undefined)
    assert rhat_table(one_variable(chains), "rank").max == summary.rhat


@pytest.mark.parametrize("value", [0.1, 1e300 / 3, 5e-324, -1.79e308])
def test_a_constant_is_reported_exactly(value):
    summary = summary_of([[value] * 33] * 3)
    assert (summary.mean, summary.sd, summary.q2_5, summary.q50) == (value, 0, value, value)


@pytest.mark.parametrize(("scale", "offset"), [(2.0**997, 0), (2.0**1021, 0), (2.0**-997, 0), (1, 2.0**40)])
def test_magnitude_changes_nothing(scale, offset):
    # Coarse draws and powers of two keep the moved draws exact.
    draws = (ar1(0.5, 4, 200) * 256).round() / 256
    plain, moved = summary_of(draws), summary_of(draws * scale + offset)
    assert not nulls(moved)
    assert (moved.rhat, moved.ess_bulk, moved.ess_tail) == (plain.rhat, plain.ess_bulk, plain.ess_tail)
    assert (moved.sd / scale, moved.mcse_mean / scale) == pytest.approx((plain.sd, plain.mcse_mean), rel=1e-9)
    assert moved.mean / scale == pytest.approx(plain.mean + offset, rel=1e-15)
    for method in METHODS:
        expected = rhat_table(one_variable(draws), method).max
        assert rhat_table(one_variable(draws * scale + offset), method).max == pytest.approx(expected)


@pytest.mark.parametrize("ones", [40, 2000, 3000, 3960])
def test_binary_variables_get_every_figure(ones):
    summary = summary_of(np.random.default_rng(0).permutation(np.arange(4000) < ones).reshape(4, -1))
    assert not nulls(summary)
    assert summary.rhat < 1.01
    assert summary.ess_tail == pytest.approx(summary.ess_bulk)


def test_one_frozen_chain_does_not_look_converged():
    assert summary_of([*normal(3, 500), np.zeros(500)]).rhat > 1.1


def test_variables_keep_their_names_across_batches():
    draws = normal(2, 300, 1000) + np.arange(300)[:, None]
    draws[0, 7, 0] = np.nan
    summaries = summarise(MemoryDraws([str(i) for i in range(300)], list(draws)))
    assert summaries.pop("7").defect == "non_finite"
    assert all(round(summary.mean) == int(name) for name, summary in summaries.items())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("other", "has_max"),
    [([0.1, 0.1], True), ([0.1, 0.3], False), ([0, np.nan], False), ([0, np.inf], False)],
)
def test_max_skips_only_constant_variables(method, other, has_max):
    chains = [np.array([chain, [value] * 50]) for chain, value in zip(normal(2, 50), other, strict=True)]
    table = rhat_table(MemoryDraws(["good", "other"], chains), method)
    assert table.variables["good"] > 0
    assert table.variables["other"] is None
    assert table.max == (table.variables["good"] if has_max else None)
    assert set(table.reasons) == ({"other"} if has_max else {"other", "max"})
    assert (table.method, table.thinned_by) == (method, 1)


def test_a_single_chain_has_no_classic_rhat():
    draws = one_variable([normal(100), []])
    assert rhat_table(draws, "split").max > 0
    table = rhat_table(draws, "classic")
    assert table.max is None
    assert "2 chains" in table.reasons["x"]
    assert "2 chains" in table.reasons["max"]


def test_no_variables():
    draws = MemoryDraws([], [np.empty((0, 10))])
    assert summarise(draws) == {}
    assert set(rhat_table(draws, "rank").reasons) == {"max"}


def test_unknown_method():
    with pytest.raises(ValueError, match="rank, split, classic"):
        rhat_table(one_variable([]), "folded")
