import csv

import numpy as np

from mixwell.sampler.formats.writers.csv_draws import write_csv
from mixwell.sampler.records.draws import MemoryDraws


def text_of(draws, warmup=0, thin=1):
    return b"".join(write_csv(draws, warmup=warmup, thin=thin)).decode()


def test_layout():
    chains = [np.array([[1.5, 2], [np.nan, np.inf]]), np.empty((2, 0)), np.array([[0.1], [-np.inf]])]
    assert text_of(MemoryDraws(["a", "x[1,2]"], chains), warmup=100, thin=5) == (
        'chain,iteration,a,"x[1,2]"\n0,105,1.5,NaN\n0,110,2.0,Inf\n2,105,0.1,-Inf\n'
    )


def test_no_draws_gives_the_header():
    assert text_of(MemoryDraws(["a"], [np.empty((1, 0))])) == "chain,iteration,a\n"


def test_floats_come_back_bit_for_bit():
    anything = np.frombuffer(np.random.default_rng(0).bytes(8 * 20_000))
    values = np.concatenate([anything[np.isfinite(anything)], [-0.0, 5e-324, np.finfo(float).max, 1e22]])
    rows = csv.DictReader(text_of(MemoryDraws(["a"], [values[None]])).splitlines())
    assert np.array([float(row["a"]) for row in rows]).tobytes() == values.tobytes()


def test_a_long_chain_comes_in_pieces_with_unbroken_iterations():
    draws = MemoryDraws(list("abcd"), [np.random.default_rng(0).normal(size=(4, 100_000))])
    _, *pieces = write_csv(draws, warmup=0, thin=1)
    assert max(map(len, pieces)) < 4e6 < sum(map(len, pieces))
    assert [int(line.split(b",")[1]) for line in b"".join(pieces).splitlines()] == list(range(1, 100_001))
