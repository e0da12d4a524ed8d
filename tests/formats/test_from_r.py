"""Draws as real R writes them."""

import numpy as np
import pytest

from mixwell.sampler.job.report import judge_draws
from tests.formats.helpers import read, refusal, values
from tests.support.r import run_r

SCRIPT = """
library(coda)
draws <- data.frame(chain = c(1, 1, 2, 2), mu = c(0.5, 1.5, 2.5, 3.5), "x[1,2]" = c(-1, 1e5, 3, 4), check.names = FALSE)
write.table(draws, "default")
write.table(draws, "bare", row.names = FALSE)
write.table(draws, "tabs", sep = "\\t")
write.table(draws, "bare tabs", sep = "\\t", row.names = FALSE)
write.table(draws, "commas", sep = ",")
write.table(draws, "unquoted", quote = FALSE)
write.table(draws, "decimal commas", dec = ",")
write.csv2(draws, "csv2")
samples <- mcmc.list(lapply(unname(split(draws[-1], draws$chain)), function(x) mcmc(as.matrix(x), 110, thin = 10)))
saveRDS(samples, "rds")
fit <- structure(list(mean = 1, samples = samples), class = "fit")
save(fit, draws, file = "workspace")
save(fit, samples, file = "two")
saveRDS(draws, "frame")
"""
TABLES = ["default", "bare", "tabs", "bare tabs", "commas", "unquoted", "decimal commas", "csv2"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("r")).joinpath("save.R").write_text(SCRIPT)
    run_r("save.R", folder=folder, package="coda")
    return lambda name: (folder / name).read_bytes()


@pytest.mark.parametrize("name", [*TABLES, "rds", "workspace"])
def test_every_way_gives_the_same_draws(saved, name):
    found = read(saved(name))
    assert values(found) == {"mu": [[0.5, 1.5], [2.5, 3.5]], "x[1,2]": [[-1, 1e5], [3, 4]]}
    assert (found.arm.warmup, found.arm.thin) == ((0, 1) if name in TABLES else (100, 10))


def test_a_file_must_hold_one_run(saved):
    assert "several sets of draws here: 'samples', 'samples'" in refusal(saved("two"))
    assert "no mcmc.list or mcmc here. In R, save one with" in refusal(saved("frame"))


def test_a_column_of_text_is_left_out_only_if_it_tells_no_draws_apart():
    assert values(read("x,model\n1,full\n\u22122,full\n")) == {"x": [[1, -2]]}
    assert "line 2: The value of 'name' is 'mu'" in refusal("name,value\nmu,1\ntau,2\n")


def test_a_field_too_many_is_no_row_name():
    assert "one field more than the header" in refusal("a b\n1 2 3\n1 4 5\n")
    assert "has 3 fields" in refusal("a,b\n1,5,2\n2,5,3\n")


@pytest.mark.parametrize("longest", [1300, 2000, 4500])
@pytest.mark.parametrize("jump", [0, 5])
def test_draws_beyond_the_shortest_chain_are_checked(longest, jump):
    chains = [np.random.default_rng(k).normal(size=size) for k, size in enumerate([1000, 1000, longest])]
    chains[2][1000:] += jump
    result = read("chain,x\n" + "".join(f"{k},{x}\n" for k, chain in enumerate(chains) for x in chain)).result()
    assert (judge_draws(result).verdict == "pass") == (not jump)
    assert result.rhat("rank").max == pytest.approx(result.variables["x"].rhat)
    assert (result.variables["x"].rhat > 1.05) == (result.rhat("classic").max > 1.02) == bool(jump)
