import numpy as np
import pytest

from mixwell.sampler.diagnostics.traces import reduce_trace
from mixwell.sampler.records.draws import MemoryDraws
from tests.diagnostics.helpers import InBlocks, normal, one_variable


def trace_of(values, max_points, block=64):
    """With these settings an iteration is the index of its draw."""
    return reduce_trace(InBlocks(one_variable([values]), block), 0, 0, max_points=max_points, warmup=-1, thin=1)


def test_all_points_are_kept_when_they_fit():
    draws = MemoryDraws(["a", "b"], [np.zeros((2, 3)), np.arange(6.0).reshape(2, 3)])
    trace = reduce_trace(draws, 1, 1, max_points=3, warmup=100, thin=5)
    assert (trace.chain, trace.iterations, trace.values, trace.reason) == (
        1,
        [105, 110, 115],
        [3, 4, 5],
        None,
    )


def test_an_empty_chain():
    assert trace_of([], 10).values == []


@pytest.mark.parametrize("block", [1, 37, 100, 5000])
def test_each_bucket_keeps_its_extremes(block):
    values = normal(1000).round(1)
    buckets, starts = values.reshape(10, 100), np.arange(0, 1000, 100)
    expected = sorted([*(starts + buckets.argmin(axis=1)), *(starts + buckets.argmax(axis=1))])
    trace = trace_of(values, 20, block)
    assert (trace.iterations, trace.values) == (expected, values[expected].tolist())


@pytest.mark.parametrize("max_points", [2, 3, 4, 5, 50, 1002])
@pytest.mark.parametrize("bad", [None, np.nan, np.inf, -np.inf])
def test_spikes_and_non_finite_draws_survive(max_points, bad):
    values = normal(1003)
    values[501], values[502] = 99, -50
    if bad is not None:
        values[503] = bad
    trace = trace_of(values, max_points)
    assert len(trace.values) <= max_points
    assert trace.iterations == sorted(set(trace.iterations))
    assert 99 in trace.values
    assert -50 in trace.values or (max_points == 2 and bad is not None)
    assert (None in trace.values) == (trace.reason is not None) == (bad is not None)


def test_a_chain_with_no_finite_draw():
    assert trace_of([np.nan] * 100, 10).values == [None] * 5


def test_bad_arguments():
    with pytest.raises(ValueError, match="at least 2"):
        trace_of([1, 2, 3], 1)
    with pytest.raises(IndexError, match="no column"):
        reduce_trace(one_variable([[1]]), 0, -1, max_points=2, warmup=0, thin=1)


@pytest.mark.parametrize("max_points", [2, 20, 1000, 2000])
def test_a_skeleton_keeps_each_buckets_extremes(max_points):
    values = normal(30_000).round(1)
    buckets, starts = values.reshape(max_points // 2, -1), np.arange(0, 30_000, 60_000 // max_points)
    expected = sorted({*(starts + buckets.argmin(axis=1)), *(starts + buckets.argmax(axis=1))})
    assert trace_of(values, max_points, 7001).iterations == expected
    values[12_345] = np.nan
    trace = trace_of(values, max_points, 7001)
    assert trace.values[trace.iterations.index(12_345)] is None
    assert len(trace.values) <= max_points
