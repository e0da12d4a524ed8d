"""Follow a page as a reader would, block by block, with a test server at the address that it names."""

import io
import os
import re
import shlex
import shutil
import sys
import traceback
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from tests.docs.documents import check_document
from tests.docs.outputs import shows
from tests.docs.pages import COMMANDS, PageError, dialogue
from tests.support.backends import require
from tests.support.problems import example
from tests.support.processes import ROOT, Background, environment

ADDRESS = "http://127.0.0.1:8000"
HTTP_ERROR = 22  # curl's exit code
_ELSEWHERE = re.compile(r"\w://|:8000")  # such as a database, which on a developer's machine may be a real one

# An HTTP error is written down as well, since a shell can lose an exit code, as in `export ID=$(curl ...)`.
_PROGRAMS = {
    "curl": """{curl} --disable --fail-with-body --noproxy '*' "$@" && exit
        code=$?; [ $code != {http_error} ] || touch {scratch}/http-error; exit $code""",
    "mixwell": """case " $* " in
            *" --help "*) ;;
            " serve "*|" worker "*) echo "This command never returns. Mark its block skip."; exit 1 ;;
        esac
        exec {mixwell} "$@" """,
    "python": 'exec {python} "$@"',
}


class Reader:
    def __init__(self, api, mixwell, scratch):
        self._api, self._scratch = api, scratch
        self._names, self._printed = {"__name__": "__main__"}, None
        for folder in ("bin", "work"):
            (scratch / folder).mkdir()
        words = {
            "curl": shlex.quote(shutil.which("curl")),
            "python": shlex.quote(sys.executable),
            "mixwell": shlex.join(mixwell),
            "scratch": shlex.quote(str(scratch)),
        }
        for name, script in _PROGRAMS.items():
            (program := scratch / "bin" / name).write_text(
                "#!/bin/sh\n" + script.format(**words, http_error=HTTP_ERROR)
            )
            program.chmod(0o700)
        self._variables = environment(data_dir=scratch / "data", server=api.url) | {
            "PATH": f"{scratch / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "PWD": str(scratch / "work"),
            "PYTHONUNBUFFERED": "1",
        }

    def follow(self, page):
        """Raises PageError at the first block that does not do what the page says."""
        earlier = self._jobs().keys()
        if any(use in page.text for use in ("$ID", "${ID}", '["ID"]')):
            self._variables["ID"] = self._api.run(example("pumps"))
        try:
            for block in page.blocks():
                try:
                    self._follow(block)
                except PageError as error:
                    raise PageError(f"{page.path.name}, line {block.line}: {error}") from None
        finally:
            made = [job for job_id, job in self._jobs().items() if job_id not in earlier]
            for job in made:
                self._api.post(f"/v1/jobs/{job['id']}/cancel")  # refused, harmlessly, if it has ended
        if errors := [job["error"] for job in made if job["status"] == "failed"]:
            raise PageError(f"{page.path.name}: a job failed: {errors[0]}")

    def _jobs(self):
        return {job["id"]: job for job in self._api.get("/v1/jobs", params={"limit": 200}).json()["jobs"]}

    def _follow(self, block):
        if "skip" in block.markers:
            self._printed = None
            return
        text = block.text.replace(ADDRESS, self._api.url)
        if block.language in COMMANDS and _ELSEWHERE.search(block.text.replace(ADDRESS, "")):
            raise PageError(f"a block that runs may name no address but {ADDRESS}")
        if block.is_output:
            self._compare(block, text)
        elif "file" in block.markers:
            Path(self._variables["PWD"], block.markers["file"]).write_text(text, encoding="utf-8")
        elif block.language == "console":
            for command, shown in dialogue(block):
                self._run(block, self._shell, command.replace(ADDRESS, self._api.url))
                if shown.strip():
                    self._compare(block, shown.replace(ADDRESS, self._api.url))
        elif block.language in COMMANDS:
            self._run(block, {"sh": self._shell, "python": self._python, "r": self._r}[block.language], text)
        if not block.is_output:
            check_document(block)

    def _run(self, block, runner, text):
        code, self._printed = runner(text)
        if code != (expected := int(block.markers.get("exit", 0))):
            raise PageError(f"exit code {code}, not {expected}:\n{self._printed[-3000:]}")

    def _compare(self, block, shown):
        if self._printed is None:
            raise PageError("this is shown as output, but nothing ran before it")
        if not shows(shown, self._printed, int(block.markers.get("within", "0%")[:-1]) / 100):
            raise PageError(f"the output is not as shown:\n{self._printed[-6000:]}")

    def _shell(self, text):
        saved, http_error = self._scratch / "variables", self._scratch / "http-error"
        keep = shlex.quote(f"env -0 > {shlex.quote(str(saved))}")
        code, printed = self._process("bash", "-aeuo", "pipefail", "-c", f"trap {keep} EXIT\n{text}")
        if saved.exists():
            self._variables = dict(each.split("=", 1) for each in saved.read_text().split("\0")[:-1])
        if http_error.exists():
            http_error.unlink()
            return HTTP_ERROR, printed
        return code, printed

    def _r(self, text):
        require(shutil.which("Rscript"), "R is not installed")
        if "library(mixwell)" in text and not (library := self._scratch / "r-library").exists():
            library.mkdir()
            code, printed = self._process("R", "CMD", "INSTALL", "--no-byte-compile", "-l", library, ROOT / "r")
            require(code == 0, f"The R package cannot be installed:\n{printed}")
            self._variables["R_LIBS"] = os.pathsep.join([str(library), self._variables.get("R_LIBS", "")])
        (script := self._scratch / "block.R").write_text(text, encoding="utf-8")
        return self._process("Rscript", script)

    def _process(self, *command):
        with Background(command, self._variables, self._scratch / "log", self._variables["PWD"]) as process:
            return process.wait(), process.output

    def _python(self, text):
        """In this process, which has the sampler loaded already."""
        printed, code = io.StringIO(), 0
        with (
            chdir(self._variables["PWD"]),
            patch.dict(os.environ, self._variables, clear=True),
            redirect_stdout(printed),
            redirect_stderr(printed),
        ):
            try:
                exec(compile(text, "the block", "exec", dont_inherit=True), self._names)
            except SystemExit as end:
                code = end.code or 0
            except Exception:
                code = 1
                traceback.print_exc()
        return code, printed.getvalue()
