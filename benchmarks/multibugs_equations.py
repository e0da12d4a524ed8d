"""Run MultiBUGS's four examples of differential equations unchanged, and compare them with their published results.

Usage: python -m benchmarks.multibugs_equations FOLDER [NAME...] [--draws N]

FOLDER is Examples in MultiBUGS/MultiBUGS-txt. Each example has two chains, from its two files of starts. A mean agrees
if it is within 4.5 of the two runs' joint standard errors. Sixcomp has no unknowns, and its solution was published
to four digits from a tolerance of 0.001, so it agrees if it is within 0.2%.
"""

import argparse
import re
import sys
from pathlib import Path

import numpy as np

from benchmarks.multibugs_examples import files
from benchmarks.scoring import figure, header, row
from mixwell.sampler import sample
from mixwell.sampler.formats.data import decode_text, read_data

NAMES = ("Lotka-Volterra", "FiveCompartment", "ChangePoints", "Sixcomp")
STANDARD_ERRORS, RELATIVE_ERROR = 4.5, 0.002
_RESULT = re.compile(r"^\s*([A-Za-z][\w.]*(?:\[[0-9,]+\])?)((?:\t+-?[0-9][0-9.E-]*)+)\s*$", re.MULTILINE)


def text_of(folder: Path, name: str) -> str:
    [path] = files(folder, name)
    return decode_text(path.read_bytes(), path.name).replace("\r", "\n")


def published(folder: Path, name: str) -> dict[str, list[float]]:
    """Each element's first row: its value, or else its mean, median, SD, standard error and more."""
    rows = reversed(_RESULT.findall(text_of(folder, name)))
    return {element: list(map(float, figures.split())) for element, figures in rows}


def compare(folder: Path, name: str, draws: int) -> tuple[bool, str]:
    expected = published(folder, name)
    [data], inits = (
        [read_data(path.read_bytes(), path.name).values for path in files(folder, name + ending)]
        for ending in ("data", "inits1?")
    )
    options = {"inits": inits, "draws": draws} if inits else {"draws": 10}
    model = text_of(folder, f"{name}model")
    run = sample(model, dialect="winbugs", data=data, monitor=list(expected), chains=2, seed=1, **options)
    found = run.summary().variables
    if inits:
        gaps = {x: (found[x].mean - own[0]) / np.hypot(found[x].mcse_mean, own[3]) for x, own in expected.items()}
    else:
        gaps = {x: (found[x].mean - own[0]) / max(abs(own[0]), 1e-12) for x, own in expected.items()}
    worst = max(gaps, key=lambda element: abs(gaps[element]))
    gap = f"{abs(gaps[worst]):.1f} standard errors" if inits else f"{abs(gaps[worst]):.2%}"
    doubts = ", ".join(each.code for each in run.report.findings if each.severity != "note")
    verdict, seconds = run.report.verdict + f" ({doubts})" * bool(doubts), figure(run.timings["sampling_seconds"])
    agrees = abs(gaps[worst]) <= (STANDARD_ERRORS if inits else RELATIVE_ERROR)
    return agrees, row(name, str(len(expected)), f"{gap}, in {worst}", "yes" if agrees else "no", verdict, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--draws", type=int, default=2000)
    options = parser.parse_intermixed_args()
    print(header("example", "values", "largest gap", "agrees", "verdict", "seconds"))
    outcomes = []
    for name in options.names or NAMES:
        agrees, line = compare(options.folder, name, options.draws)
        outcomes.append(agrees)
        print(line, flush=True)
    sys.exit(not all(outcomes))


if __name__ == "__main__":
    main()
