import shutil
import subprocess

import numpy as np
import pytest

from mixwell.sampler import SpecError, sample
from mixwell.sampler.jags.runner import RunError
from mixwell.sampler.mcmc import chain
from tests.support.processes import MIXWELL, environment

SEEDED = '.RNG.name <- "base::Super-Duper"\n.RNG.seed <- {}\na <- 1'


@pytest.mark.skipif(not shutil.which("jags"), reason="JAGS is not installed")
@pytest.mark.parametrize(
    "commands",
    [
        "adapt 7\nupdate 10\nmonitor b, thin(3)\nupdate 4\nmonitor a\nupdate 4\ncoda *",
        "monitor x\nmonitor v\nmonitor w\nmonitor y\nmonitor b[1]\nupdate 2\ncoda *, stem(out)\nexit",
        "monitor x[1,1:2]\nmonitor x[1:2, 2] , thin(2)\nmonitor v[1]\nmonitor w[1:3]\nupdate 3\ncoda *",
        'monitor a /* 1 */\n/* two\nlines */\n# c\nmonitor b\nupdate 3\ncoda b, stem("a #b")\nupdate 2, by(1)\ncoda *',
        "load dic\nmonitor deviance\nmonitor set b\nmonitor b\nmonitor zz\nupdate 2\nmonitor a\ncoda *",
        "monitor a\nmonitor b\nupdate 2\nmonitor clear a\nupdate 1\nmonitor a, thin(5)\nupdate 6\ncoda *",
    ],
)
def test_the_files_are_laid_out_as_those_of_jags(folder, commands):
    def take_layout():
        layout = {}
        for path in folder.path.glob("*.txt"):
            text = path.read_text()
            layout[path.name] = text if "index" in path.name else [line.split("  ")[0] for line in text.splitlines()]
            path.unlink()
        return layout

    written = folder.run(commands)
    ours = take_layout()
    subprocess.run(["jags", "s.cmd"], cwd=folder.path, check=True, capture_output=True)
    assert ours == take_layout()
    assert sorted(path.name for path in written) == sorted(ours) != []


def test_each_value_is_under_its_own_name(folder):
    folder.run("monitor x\nupdate 1\ncoda *")
    found = [(name, round(value)) for name, _, [value] in folder.read()]
    assert found == [("x[1,1]", 11), ("x[2,1]", 21), ("x[1,2]", 12), ("x[2,2]", 22)]


def test_the_draws_are_the_library_s_however_they_are_cut_up(folder, monkeypatch):
    model = (folder.path / "my model.bug").read_text()
    run = sample(model, data={"y": 2}, inits={"a": 1}, monitor=["a", "b"], chains=2, warmup=30, draws=50, seed=5)
    monkeypatch.setattr(chain, "SEGMENT_VALUES", 14)
    folder.write({"seed.R": SEEDED.format(5)})
    folder.run("adapt 10\nupdate 20\nmonitor a, thin(3)\nupdate 11\nmonitor b, thin(10)\nupdate 39\ncoda *")
    for index in range(2):
        (_, _, a), (_, iterations, b) = folder.read(chain=index + 1)
        np.testing.assert_allclose(a, run.draws("a")[index, ::3], rtol=1e-5)
        np.testing.assert_allclose(b, run.draws("b")[index, 11::10], rtol=1e-5)
        assert iterations == [42, 52, 62, 72]


def test_any_chain_s_seed_changes_the_run(folder):
    def draws(seed):
        folder.write({"seed.R": SEEDED.format(1), "two.R": SEEDED.format(seed)})
        folder.run("parameters in two.R, chain(2)\nmonitor b\nupdate 3\ncoda *")
        return folder.read(chain=2)

    assert draws(2) == draws(2) != draws(3)


def test_what_jags_only_warns_of_is_noted(folder):
    folder.write({"seed.R": "spare <- 1"})
    folder.run("monitor bb\nmonitor a\nupdate 1\ncoda b\ncoda *\ndata in d.R\nexit\nnonsense")
    for expected in ("line 6: This monitor is left out", "'spare'", "No monitor matches 'b'", "replaces the earlier"):
        assert expected in "\n".join(folder.warnings)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("samplers to s.txt", "'samplers to s.txt' is not supported"),
        ("updat 5", "Did you mean 'update'"),
        ("update 1e3", "Write it as in: update 1000"),
        ("update 99999999999", "at most"),
        ("monitor b, thin(0)", "1 or more"),
        ("monitor b, type(mean)", "type(trace)"),
        ("load wiener", "'wiener' is not supported"),
        ("data in absent.R", "Cannot read"),
        ("parameters in seed.R", "before the first update"),
        ("coda *, stem(absent/x)", "no folder"),
        ("/* open", "never closed"),
    ],
)
def test_a_fault_is_found_before_any_sampling(folder, command, message):
    with pytest.raises(SpecError, match=r"s\.cmd, line 10: ") as caught:
        folder.run(f"monitor a\nupdate 9000000000 /* two\nlines */\ncoda *\n{command}")
    assert message in str(caught.value)


def test_a_fault_in_the_model_names_its_file(folder):
    folder.write({"my model.bug": "model {\n a ~ dnrom(0, 1) }"})
    with pytest.raises(SpecError, match=r"my model\.bug, line 2, column 6: Unknown distribution"):
        folder.run("update 1")


def test_a_failed_chain_leaves_earlier_files_whole(folder):
    folder.run("monitor a\nupdate 2\ncoda *")
    before = folder.read(), sorted(folder.path.iterdir())
    folder.write({"my model.bug": "model { a ~ dnorm(3, 1); b ~ dnorm(0, a) }"})
    with pytest.raises(RunError, match="Chain 1 failed"):
        folder.run("monitor b\nupdate 100000\ncoda *")
    assert (folder.read(), sorted(folder.path.iterdir())) == before


def test_the_command(folder):
    def run(script):
        folder.write({"s.cmd": script})
        command = [*MIXWELL, "jags", "s.cmd"]
        return subprocess.run(command, cwd=folder.path, env=environment(), capture_output=True, text=True)

    done = run('model in "my model.bug"\ncompile\nmonitor b\nupdate 2\ncoda *')
    assert (done.returncode, done.stdout) == (0, "Wrote CODAindex.txt, CODAchain1.txt.\n")
    assert folder.read()[0][:2] == ("b", [1, 2])
    done = run("update 5")
    assert (done.returncode, done.stderr) == (2, "mixwell: s.cmd, line 1: Put 'compile' before 'update'.\n")
