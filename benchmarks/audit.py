"""Which study, or a job with none, catches which planted bug, and how often a correct sampler is accused.

Usage: python -m benchmarks.audit [bugs] [correct] [plain] [--runs N] [--plain-runs N]
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, islice

from benchmarks.planted_bugs import buggy_specs, correct_specs
from mixwell.sampler import sample

STUDIES = ("multi_start", "move_check", "move_mix", "prior_check", "geweke", "sbc")
ALARMS = {"density_mismatch", "other_mode", "unreachable_states", "cut_by_invalid_parameters", "cut_by_arithmetic"}
ALARMS |= {"wrong_ratio", "wrong_conditional", "reverse_wrong", "reverse_undrawable", "move_breaks"}
MARKS = {"fail": "caught", "pass": "missed", "inconclusive": "?", "not run": ""}


def audit(spec: dict, seed: int) -> tuple[str, dict[str, str], list[str]]:
    report = sample(**spec, study={"kind": "audit"}, seed=seed).report
    reasons = [f"{finding.study}: {finding.message}" for finding in report.findings if finding.severity != "note"]
    return report.verdict, {row["study"]: row["verdict"] for row in report.tables["studies"]}, reasons


def bugs(pool: ProcessPoolExecutor) -> None:
    specs, caught = buggy_specs(), Counter()
    print(f"| bug | {' | '.join(f'`{name}`' for name in (*STUDIES, 'audit'))} |\n{'|---' * (len(STUDIES) + 2)}|")
    for name, (verdict, parts, _) in zip(specs, pool.map(audit, specs.values(), range(len(specs))), strict=True):
        verdicts = {**parts, "audit": verdict}
        caught.update(study for study, each in verdicts.items() if each == "fail")
        print(f"| {name} | {' | '.join(MARKS[each] for each in verdicts.values())} |", flush=True)
    print(f"| **caught, of {len(specs)}** | {' | '.join(str(caught[study]) for study in (*STUDIES, 'audit'))} |")


def correct(pool: ProcessPoolExecutor, runs: int) -> None:
    names, specs = zip(*islice(cycle(correct_specs().items()), runs), strict=True)
    tallies = {study: Counter() for study in (*STUDIES, "audit")}
    for seed, (verdict, parts, reasons) in enumerate(pool.map(audit, specs, range(runs))):
        for study, each in {**parts, "audit": verdict}.items():
            tallies[study][each] += 1
        if verdict != "pass":
            print(f"{names[seed]}, seed {seed}: {verdict}. {' '.join(reasons)}", flush=True)
    print(f"\n| study | {' | '.join(MARKS)} |\n{'|---' * (len(MARKS) + 1)}|")
    for study, tally in tallies.items():
        print(f"| `{study}` | {' | '.join(str(tally[verdict]) for verdict in MARKS)} |")


def plain_job(spec: dict, seed: int) -> tuple[str, set[str]]:
    report = sample(**spec, seed=seed).report
    return report.verdict, {finding.code for finding in report.findings if finding.severity != "note"}


def plain(pool: ProcessPoolExecutor, runs: int) -> None:
    """Only a finding of the checks counts, so a chain that merely mixes slowly is neither a catch nor an alarm."""
    specs, caught = buggy_specs(), 0
    for name, (verdict, codes) in zip(specs, pool.map(plain_job, specs.values(), range(len(specs))), strict=True):
        caught += bool(codes & ALARMS)
        print(f"{name:46} {verdict:13} {' '.join(sorted(codes))}", flush=True)
    names, correct = zip(*islice(cycle(correct_specs().items()), runs), strict=True)
    alarms = 0
    for seed, (_, codes) in enumerate(pool.map(plain_job, correct, range(runs), chunksize=10)):
        if codes & ALARMS:
            alarms += 1
            print(f"{names[seed]}, seed {seed}: {' '.join(sorted(codes))}", flush=True)
    print(f"The checks of a plain job catch {caught} of {len(specs)} bugs, and accuse {alarms} of {runs} correct runs.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["bugs", "correct", "plain"])
    parser.add_argument("--plain-runs", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=200)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        if "bugs" in arguments.parts:
            bugs(pool)
        if "correct" in arguments.parts:
            correct(pool, arguments.runs)
        if "plain" in arguments.parts:
            plain(pool, arguments.plain_runs)


if __name__ == "__main__":
    main()
