"""The commands on a server's jobs, run in this process."""

import json
import os
from types import SimpleNamespace

import pytest

from mixwell.service.cli import main
from tests.support.specs import MEANS

STUCK_MOVE = {"kind": "custom", "name": "slow", "code": "tau' ~ dnorm(tau, 1e8)"}


@pytest.fixture
def command(api, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(os, "environ", os.environ | {"MIXWELL_SERVER": api.url})
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr("sys.argv", ["mixwell", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=out, err=err)

    return command


def test_jobs_are_listed_a_line_each_and_filtered(command, client, work):
    assert (command("jobs").err, command("jobs", "--json").out) == ("No jobs were found.\n", '{"jobs": []}\n')
    first = client.submit(MEANS, name="[bold]rats\u202e" + " long" * 30, tags=["paper"])
    work()
    verdict, second = first.wait(progress=False).verdict, client.submit(MEANS)
    _, newest, oldest = command("jobs").out.splitlines()
    assert (newest.split()[0], newest.split()[3:]) == (second.id, ["-", "queued", "-"])
    assert oldest.split()[4:7] == ["succeeded", verdict, "[bold]rats\\u202e"]
    for flags in (["rats"], ["--tag", "paper"], ["--verdict", verdict], ["--status", "succeeded"]):
        assert [job["id"] for job in json.loads(command("jobs", *flags, "--json").out)["jobs"]] == [first.id]
    assert "There are more" in command("jobs", "--limit", "1").err
    assert command("jobs", "--status", "asleep").code == 2


def test_a_job_is_shown_extended_cancelled_and_watched(command, client, work):
    job = client.submit(MEANS)
    early = command("show", job.id)
    assert (early.code, job.url in early.out.splitlines(), "Verdict: inconclusive" in early.out) == (0, True, True)
    assert "with 505 draws" in command("extend", job.id, "--draws", "5").out
    work()
    assert json.loads(command("watch", job.id, "--json").out)["summary"]["draws"] == [505, 505]
    assert (command("cancel", job.id).code, command("show", "0" * 32).code) == (1, 1)
    job.extend(5)
    assert json.loads(command("cancel", job.id, "--json").out)["job"]["status"] == "cancelled"
    watched = command("watch", job.id, "--check")
    assert (watched.code, "The job was cancelled." in watched.err) == (1, True)


def test_an_import_and_any_arm_can_be_shown(command, api, client, work):
    imported = api.post("/v1/imports", files={"files": ("a.csv", b"chain,x\n1,1\n1,2\n")}).json()["id"]
    assert "1 chain of 2 draws" in command("show", imported).out
    job = client.submit(MEANS, study={"kind": "move_mix"})
    assert f"arm '{job.document['arms'][1]['name']}'" in command("show", job.id, "--arm", "1").out
    assert command("show", job.id, "--arm", "nothing").code == 2


def test_draws_of_the_prior_are_shown_as_such(command, client):
    for study, is_prior in ((None, False), ({"kind": "prior_check"}, True)):
        assert ("not the posterior" in command("show", client.submit(MEANS, study=study).id).out) == is_prior


def test_check_has_an_exit_code_of_its_own(command, context, work, tmp_path, monkeypatch):
    monkeypatch.setattr(context, "offer_work", work)
    specs = {"pass": {"draws": 5000}, "inconclusive": {"draws": 3}, "fail": {"moves": [STUCK_MOVE], "draws": 5000}}
    for verdict, changes in specs.items():
        (tmp_path / "spec.json").write_text(json.dumps(MEANS | changes))
        done = command("run", "spec.json", "--check")
        assert (done.code, done.out.splitlines()[-1]) == (0 if verdict == "pass" else 3, f"Verdict: {verdict}")
    job_id = done.err.split("/#/jobs/")[1].split()[0]
    assert [command("watch", job_id, *flags).code for flags in ([], ["--check"])] == [0, 3]


def test_export_never_overwrites_unasked(command, client, work, api, tmp_path):
    job = client.submit(MEANS)
    work()
    assert command("export", job.id, "a.csv", "--var", "tau", "--thin", "2").code == 0
    refused = command("export", job.id, "a.csv")
    assert (refused.code, "--overwrite" in refused.err) == (2, True)
    assert (tmp_path / "a.csv").read_text() == api.csv(job.id, var="tau", thin=2)
    assert command("export", job.id, "a.csv", "--overwrite", "--format", "parquet").code == 0
    assert (tmp_path / "a.csv").read_bytes()[:4] == b"PAR1"
    assert command("export", job.id, "r.html").code == 0


def test_run_checks_its_exports_first_and_writes_all_that_it_can(command, client, context, work, tmp_path, monkeypatch):
    (tmp_path / "taken.csv").touch()
    for name, code in [("taken.csv", 2), ("a.doc", 2), ("absent/a.csv", 1)]:
        assert command("run", "example:pumps", "--export", name).code == code
    assert list(client.jobs()) == []
    monkeypatch.setattr(context, "offer_work", work)
    (tmp_path / "spec.json").write_text(json.dumps(MEANS | {"moves": [], "method": {"kind": "importance"}}))
    done = command("run", "spec.json", "--export", "weighted.zip", "--export", "weighted.csv")
    assert (done.code, "weighted.zip was not written" in done.err) == (1, True)
    assert [path.name for path in tmp_path.glob("weighted.*")] == ["weighted.csv"]
