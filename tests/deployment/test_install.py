"""An installed copy works outside the checkout. It borrows only the dependencies that it declares."""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
import zipfile
from importlib.metadata import PathDistribution, distribution

import pytest
from packaging.requirements import Requirement
from playwright.sync_api import expect

from tests.support.browser import plotted, press, running_browser, watched_page
from tests.support.processes import PATIENCE_SECONDS, ROOT, Background, environment

PACKAGED = ["pyproject.toml", "README.md", ".gitignore"]
SCRIPT = """
import json, sys
import mixwell
job = mixwell.Client(sys.argv[1]).submit("example:pumps").wait()
for suffix in ("nc", "zip", "parquet", "csv", "html"):
    job.export(f"pumps.{suffix}")
print(json.dumps({"file": mixwell.__file__, "verdict": job.verdict, "mean": job.draws("b").mean()}))
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE_SECONDS, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    shutil.copytree(ROOT / "src", tmp_path / "source" / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in PACKAGED:
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


def needed_by(package, extras, seen):
    for requirement in map(Requirement, package.requires or []):
        applies = not requirement.marker or any(requirement.marker.evaluate({"extra": x}) for x in ["", *extras])
        if applies and str(requirement) not in seen:
            seen.add(str(requirement))
            yield (dependency := distribution(requirement.name))
            yield from needed_by(dependency, requirement.extras, seen)


def install(wheel, home):
    """Returns the environment's site-packages."""
    venv.create(home, symlinks=True)
    run(sys.executable, "-m", "pip", "--python", home / "bin" / "python", "install", "--no-deps", "--no-index", wheel)
    [site] = home.glob("lib/python*/site-packages")
    [own] = site.glob("mixwell-*.dist-info")
    for package in needed_by(PathDistribution(own), [], set()):
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not os.path.lexists(site / top):
                (site / top).symlink_to(package.locate_file(top))
    return site


def test_the_dashboard_examples_and_client_work_from_a_wheel(source, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of the source archive
    home = tmp_path / "environment"
    site = install(next(source.glob("dist/*.whl")), home)
    shutil.rmtree(source)
    settings = environment(cache_dir=tmp_path / "cache", data_dir=tmp_path / "data")
    outside = {"cwd": tmp_path, "env": {name: value for name, value in settings.items() if name != "PYTHONPATH"}}
    assert subprocess.run([home / "bin" / "python", "-c", "import pytest"], capture_output=True, **outside).returncode

    command = [home / "bin" / "mixwell", "serve", "--port", "0", "--workers", "1"]
    with Background(command, log=tmp_path / "serve.log", **outside) as server:
        url = server.until(lambda: re.search(r"serving (http\S+)\n", server.output))[1]
        result = json.loads(run(home / "bin" / "python", "-c", SCRIPT, url, **outside))
        assert result["file"].startswith(str(site))
        assert (result["verdict"], result["mean"]) == ("pass", pytest.approx(0.2238, abs=0.02))
        assert [path.stat().st_size > 10_000 for path in tmp_path.glob("pumps.*")] == [True] * 5

        with running_browser() as browser, watched_page(browser) as page:
            page.goto(f"{url}/#/new?example=move_check")
            press(page, "Submit")
            expect(page.get_by_role("region", name="Verdict")).to_contain_text("cannot be trusted")
            assert plotted(
                page.get_by_role("group", name="Evidence"), "Stated against derived ratio of scale_cubic_wrong_power"
            )
            page.get_by_role("link", name="API").click()
            expect(page.get_by_text("The verdict and its reasons")).to_be_visible()
            assert page.faults == []


def test_a_git_url_gives_every_file_of_the_package(source, tmp_path):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--message", "test"]):
        run("git", *arguments, cwd=source)
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--wheel-dir", tmp_path]
    run(sys.executable, "-m", "pip", "wheel", *options, f"git+{source.as_uri()}")
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name: wheel.read(name) for name in wheel.namelist() if name.startswith("mixwell/")}
    files = (path for path in (source / "src").rglob("*") if path.is_file())
    assert packed == {path.relative_to(source / "src").as_posix(): path.read_bytes() for path in files}
