"""Agreement with R's posterior package on real Stan output."""

import csv
from pathlib import Path

import numpy as np
import pytest

from mixwell.sampler.diagnostics import ess, rhat
from mixwell.sampler.diagnostics.summary import rhat_table, summarise
from mixwell.sampler.records.draws import MemoryDraws

SAMPLES = Path(__file__).resolve().parents[3] / "shared" / "samples" / "stan-blocker"
pytestmark = pytest.mark.skipif(not SAMPLES.is_dir(), reason="../shared/samples/stan-blocker is absent")


def read(name):
    lines = (SAMPLES / name).read_text().splitlines()
    return list(csv.DictReader(line for line in lines if line.strip() and not line.startswith("#")))


@pytest.fixture(scope="module")
def draws():
    names = [row[""] for row in read("reference_posterior.csv")]
    chains = [read("blocker.1.csv"), read("blocker.2.csv")]
    return MemoryDraws(names, [np.array([[float(row[n]) for row in rows] for n in names]) for rows in chains])


def matches(values, column):
    expected = [float(row[column]) for row in read("reference_posterior.csv")]
    return list(values) == pytest.approx(expected, rel=0, abs=1e-8)


@pytest.mark.parametrize(
    ("function", "column"),
    [
        (rhat.rank_rhat, "rhat_rank"),
        (rhat.classic_rhat, "rhat_raw"),
        (ess.bulk_ess, "ess_bulk"),
        (ess.tail_ess, "ess_tail"),
        (ess.mean_ess, "ess_mean"),
        (ess.mean_mcse, "mcse_mean"),
    ],
)
def test_array_functions(draws, function, column):
    assert matches(function(np.stack(draws.chains, axis=1)), column)


@pytest.mark.parametrize("figure", ["rhat", "ess_bulk", "ess_tail", "mcse_mean"])
def test_summary(draws, figure):
    values = [getattr(summary, figure) for summary in summarise(draws).values()]
    assert matches(values, "rhat_rank" if figure == "rhat" else figure)


def test_rhat_table(draws):
    assert matches(rhat_table(draws, "rank").variables.values(), "rhat_rank")
    assert matches(rhat_table(draws, "classic").variables.values(), "rhat_raw")
    assert not matches(rhat_table(draws, "split").variables.values(), "rhat_rank")
