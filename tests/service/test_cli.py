import json
import signal
import socket
import subprocess
import sys
from functools import partial

import pytest

from tests.support.processes import MIXWELL, Background, environment, eventually, is_gone, mixwell
from tests.support.specs import ENDLESS, FAILING, MEANS


@pytest.fixture
def spec_file(tmp_path):
    def write(spec, encoding="utf-8"):
        path = tmp_path / "spec.json"
        path.write_text(spec if isinstance(spec, str) else json.dumps(spec), encoding)
        return path

    return write


@pytest.fixture
def server(embedded_stack):
    return ["--server", embedded_stack.api.url]


def refusal(done, exit_code):
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (exit_code, "", 1), done.stderr
    return done.stderr


def test_the_demo_runs_on_a_temporary_server_and_cleans_up(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    flags = ["--check", "--export", tmp_path / "draws.csv"]
    done = mixwell("run", "example:multi_start", *flags, database_url="ignored", data_dir=tmp_path / "unused")
    assert done.returncode == 0, done.stderr
    assert "100%" in done.stderr
    for expected in ("R-hat", "acceptance", "Verdict"):
        assert expected in done.stdout
    assert "/#/jobs/" not in done.stdout + done.stderr
    assert [path.read_text()[:16] for path in tmp_path.iterdir()] == ["chain,iteration,"]


def test_json_is_alone_on_standard_output(spec_file, server):
    done = mixwell("run", spec_file(MEANS, "utf-16"), *server, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, done.stderr, list(result)) == (0, "", ["job", "summary", "report"])
    assert result["summary"]["variables"]["tau"]["rhat"] < 1.2


def test_a_source_job_runs_first_and_is_the_one_shown_if_it_fails(spec_file, server):
    done = mixwell("run", spec_file({"method": {"kind": "forward", "job": MEANS}}), *server, "--json")
    assert (done.returncode, json.loads(done.stdout)["job"]["spec"]["method"]["kind"]) == (0, "forward")
    done = mixwell("run", spec_file({"method": {"kind": "forward", "job": FAILING}}), *server, "--json")
    job = json.loads(done.stdout)["job"]
    assert (done.returncode, job["status"], job["spec"]["model"]) == (1, "failed", FAILING["model"])


def test_a_python_file_runs_locally_and_is_never_sent_to_a_server(tmp_path, server):
    (tmp_path / "mine.py").write_text(
        "from mixwell.sampler import Parameter, PythonModel\n"
        "M = PythonModel(parameters={'x': Parameter()}, log_likelihood=lambda x, y: -(x - y) ** 2)\n"
    )
    (tmp_path / "data.json").write_text('{"y": 3}')
    done = mixwell("run", tmp_path / "mine.py", "--data", tmp_path / "data.json", "--json")
    found = json.loads(done.stdout)["summary"]["variables"]["x"]
    assert abs(found["mean"] - 3) < 6 * found["mcse_mean"]
    assert "runs only locally" in refusal(mixwell("run", tmp_path / "mine.py", *server), 2)


def test_the_dialect_is_a_flag(tmp_path, server):
    (tmp_path / "model.bug").write_text("model { for (i in 1 : 3 - 1) { x[i] ~ dexp(1) } }")
    done = mixwell("run", tmp_path / "model.bug", "--dialect", "winbugs", "--json", *server)
    assert list(json.loads(done.stdout)["summary"]["variables"]) == ["x[1]", "x[2]"]
    assert "set dialect to winbugs" in refusal(mixwell("run", tmp_path / "model.bug", *server), 2)


def test_users_text_is_shown_as_text(spec_file, server):
    name = "[bold]x[/] :smile: \x9b2J\u202e"
    moves = [move | {"name": f"[/{move['name']}]"} for move in MEANS["moves"]]
    spec = MEANS | {"name": name, "moves": moves, "study": {"kind": "move_mix"}}
    done = mixwell("run", spec_file(spec), *server)
    assert r"[bold]x[/] :smile: \x9b2J\u202e" in done.stdout
    assert "[/walk]" in done.stdout
    assert all(character.isprintable() for character in (done.stdout + done.stderr).replace("\n", ""))


def test_a_failed_job_shows_its_result_and_exits_with_1(spec_file, server):
    done = mixwell("run", spec_file(FAILING), *server)
    assert (done.returncode, "Verdict: fail" in done.stdout) == (1, True)
    assert "The job failed. Chain 0" in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"model": "model {\\n x ~ dnrom(0, 1) }"}', "model, line 2"),
        ('{"model": "model { x ~ dnorm(y, 1) }", "data": {"y": 1e999}}', "large"),
        ('{"model": ', "line 1, column 11"),
        ("model { x ~ dnorm(0, 1) }", "End its name in .bug"),
        ("[]", "A spec is a JSON object"),
    ],
)
def test_a_bad_spec_gets_one_line(spec_file, server, text, message):
    assert message in refusal(mixwell("run", spec_file(text), *server), 2)


@pytest.mark.parametrize(
    ("source", "message"),
    [("missing.json", "Cannot read"), ("example:pump", "Did you mean 'pumps'"), ("example:../x", "lists them")],
)
def test_a_missing_spec_gets_one_line(source, message):
    assert message in refusal(mixwell("run", source), 2)


def test_a_server_that_cannot_be_used_gets_one_line(embedded_stack, tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{not_listening.getsockname()[1]}"
        message = refusal(mixwell("run", "example:pumps", "--server", f"http://me:secret@{address}"), 1)
        assert f"No answer from http://{address}" in message
        message = refusal(mixwell("migrate", database_url=f"postgresql://me:secret@{address}/x"), 1)
        assert ("database is unavailable" in message, "secret" in message) == (True, False)
    assert "not valid" in refusal(mixwell("run", "example:pumps", "--server", "http://127.0.0.1:port"), 1)
    assert "Cannot listen" in refusal(
        mixwell("serve", "--port", embedded_stack.api.base_url.port, data_dir=tmp_path), 1
    )


def test_bad_settings_get_one_line():
    assert "MIXWELL_WORKERS" in refusal(mixwell("run", "example:pumps", workers="many"), 1)
    assert "Set MIXWELL_DATABASE_URL" in refusal(mixwell("worker"), 1)


def test_ctrl_c_cancels_the_job(spec_file, server, embedded_stack, tmp_path, request):
    def newest():
        jobs = embedded_stack.api.get("/v1/jobs").json()["jobs"]
        return next((job for job in jobs if job["spec"] and job["spec"]["name"] == "interrupted"), None)

    # If these tests run as a shell's background job they ignore SIGINT, and a child would too.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(partial(signal.signal, signal.SIGINT, previous))
    command = [*MIXWELL, "run", spec_file(ENDLESS | {"name": "interrupted"}), *server]
    with Background(command, environment(), tmp_path / "log") as run:
        run.until(newest)
        run.process.send_signal(signal.SIGINT)
        assert run.wait() == 130
    assert newest()["status"] == "cancelled"
    assert "Traceback" not in run.output


def test_a_temporary_server_ends_with_a_killed_run(spec_file, tmp_path):
    command = [*MIXWELL, "run", spec_file(ENDLESS)]
    with Background(command, environment(workers=1) | {"TMPDIR": str(tmp_path)}, tmp_path / "log") as run:
        run.until(lambda: len(run.process.children(recursive=True)) >= 3 and run.process.net_connections())
        descendants = run.process.children(recursive=True)
        assert list(tmp_path.glob("mixwell-*"))
        run.process.kill()
        eventually(lambda: all(map(is_gone, descendants)))
    assert not list(tmp_path.glob("mixwell-*"))


def test_the_commands_load_without_the_sampler():
    check = "import sys, mixwell.service.cli; print({'numba', 'numpy', 'fastapi', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set()\n"


def test_compare_fits_files_and_ranks_them_unless_their_data_differ(tmp_path, server):
    def model(name, centre, y):
        text = f"model {{ m ~ dnorm({centre}, 10); for (i in 1:3) {{ y[i] ~ dnorm(m, 1) }} }}"
        (tmp_path / name).write_text(json.dumps({"name": name, "model": text, "data": {"y": y}, "seed": 1}))
        return str(tmp_path / name)

    far, near = model("far.json", 3, [0, 1, -1]), model("near.json", 0, [0, 1, -1])
    done = mixwell("compare", far, near, "--check", *server)
    assert (done.returncode, done.stdout.index("near.json") < done.stdout.index("far.json")) == (0, True)
    done = mixwell("compare", near, model("other.json", 0, [0, 1, 0]), "--check", "--json", *server)
    assert (done.returncode, json.loads(done.stdout)["ranked_by"]) == (3, None)
