"""Problems whose answers were found without MCMC.

The answers are in tests/problems and tests/latent. The model, the data and their credit are in the example of the same
name.
"""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "src" / "mixwell" / "examples"
FOLDER = ROOT / "tests" / "problems"
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))
LATENT = sorted(path.stem for path in (ROOT / "tests" / "latent").glob("*.json"))


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text())


def problem(name):
    """Its `spec` is the bare problem, without the example's comment, seed, moves or stopping rule."""
    answers = json.loads(((FOLDER.with_name("latent") if name in LATENT else FOLDER) / f"{name}.json").read_text())
    spec = {"data": {}} | {key: value for key, value in example(name).items() if key in ("data", "inits", "monitor")}
    spec["model"] = re.sub(r"\A(#.*\n)+", "", example(name)["model"])
    if "inits" in answers:  # Other samplers need these starts, and the example does not.
        spec["inits"] = answers.pop("inits")
    return answers | {"spec": spec}


def move_named(name, move_name):
    return next(entry["move"] for entry in problem(name)["moves"] if entry["move"]["name"] == move_name)


def errors_from(run, means):
    """How many Monte Carlo standard errors each estimate is from its true mean."""
    variables = run.summary().variables
    return {name: abs(variables[name].mean - mean) / variables[name].mcse_mean for name, mean in means.items()}


def codes(run):
    return [finding.code for finding in run.report.findings]
