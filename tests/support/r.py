"""Run a script in real R."""

import os
import shutil
import subprocess

from tests.support.backends import require


def run_r(*arguments, folder, package="base"):
    """The arguments are those of Rscript."""
    has_r = shutil.which("Rscript") and not subprocess.run(["Rscript", "-e", f"library({package})"]).returncode
    require(has_r, f"needs R, with its package {package}")
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    done = subprocess.run(["Rscript", *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout
