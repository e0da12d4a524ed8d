import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mixwell.sampler.diagnostics import batches
from mixwell.sampler.diagnostics.batches import read_batches, thinning
from mixwell.sampler.diagnostics.ess import bulk_ess, mean_mcse
from mixwell.sampler.diagnostics.summary import rhat_table, summarise
from mixwell.sampler.records.draws import MemoryDraws
from tests.diagnostics.helpers import InBlocks, agrees, ar1, normal, one_variable, summary_of


class Generated:
    """Draws that exist only while they are read."""

    variables = ("x",)

    def __init__(self, lengths):
        self.lengths = lengths

    def blocks(self, chain, columns):
        stream = np.random.default_rng(chain)
        for start in range(0, self.lengths[chain], 100_000):
            yield stream.normal(size=(1, min(100_000, self.lengths[chain] - start)))


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setattr(batches, "MAX_DRAWS_PER_VARIABLE", 4000)


@pytest.mark.parametrize(
    ("lengths", "step"),
    [([], 1), ([0], 1), ([500_000] * 4, 1), ([2_000_001], 3), ([3_000_001, 2_999_999], 5), ([10**7] * 4, 21)],
)
def test_thinning_is_the_least_odd_step_that_fits(lengths, step):
    assert thinning(Generated(lengths)) == step


@pytest.mark.usefixtures("low_limit")
@pytest.mark.parametrize("block", [2, 37, 10_000])
def test_batches_hold_every_kth_draw_whatever_the_blocks(block):
    chains = [normal(40, 5000), normal(40, 0), normal(40, 4001, seed=1)]
    read = list(read_batches(InBlocks(MemoryDraws([f"x{i}" for i in range(40)], chains), block)))
    assert len(read) > 1
    assert [column for columns, _ in read for column in columns] == list(range(40))
    for index, chain in enumerate(chains):
        assert_array_equal(np.concatenate([arrays[index] for _, arrays in read]), chain[:, ::3])


def test_draws_past_the_stated_length_are_ignored():
    grown = InBlocks(one_variable([np.arange(50)]), 7)
    grown.lengths = [20]
    assert summarise(grown)["x"].mean == 9.5


@pytest.mark.usefixtures("low_limit")
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e300, 0), (1e-300, 0), (1, 1e9)])
def test_mean_sd_and_mcse_come_from_every_draw(scale, offset):
    plain = ar1(0.5, 2, 9001)
    summary = summarise(InBlocks(one_variable(plain * scale + offset), 37))["x"]
    assert summary.mean / scale == pytest.approx(plain.mean() + offset, rel=1e-12)
    assert summary.sd / scale == pytest.approx(plain.std(ddof=1))
    assert summary.mcse_mean / scale == pytest.approx(mean_mcse(plain[:, :9000].reshape(2, -1, 5).mean(axis=2)))
    assert summary.ess_bulk == pytest.approx(bulk_ess((plain * scale + offset)[:, ::5]))


@pytest.mark.usefixtures("low_limit")
def test_mcse_of_a_thinned_run_is_the_actual_error():
    draws = ar1(0.3, 2, 300, 12_000)
    summaries = summarise(MemoryDraws([f"x{i}" for i in range(300)], list(draws))).values()
    assert agrees([(s.mean / s.mcse_mean) ** 2 for s in summaries], 1)
    assert not agrees([(s.mean / s.sd) ** 2 * s.ess_bulk for s in summaries], 1)


@pytest.mark.usefixtures("low_limit")
def test_thinning_sees_both_phases_of_period_two():
    summary = summary_of([np.tile([-1, 1], 4000)])
    assert (summary.q2_5, summary.q97_5, summary.defect) == (-1, 1, None)


@pytest.mark.usefixtures("low_limit")
def test_draws_that_thinning_skips_still_count():
    draws = np.zeros((2, 5000))
    assert summary_of(draws).defect == "constant"
    draws[0, 1] = 1
    assert summary_of(draws).defect == "too_few_draws"
    draws = normal(2, 5000)
    draws[0, 1] = np.nan
    assert summary_of(draws).defect == "non_finite"
    table = rhat_table(one_variable(draws), "rank")
    assert (table.max, table.thinned_by) == (None, 3)


@pytest.mark.parametrize("lengths", [[1_999_999], [7_000_000, 6_999_000]])
def test_memory_is_bounded(lengths):
    tracemalloc.start()
    try:
        summary = summarise(Generated(lengths))["x"]
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 150e6
    assert abs(summary.mean) < 5 * summary.mcse_mean
