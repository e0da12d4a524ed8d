"""Run generated models against their exact posteriors. It fails if one is wrong with a pass, hangs or crashes.

Run from the repository's root: python -m benchmarks.generated FIRST COUNT [--jobs N] [--show SEED]
"""

import argparse
import json
import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from tests.support.generated.cases import Case, case
from tests.support.generated.outcomes import RUN_LENGTH, End, Outcome, compile_moves, outcome


def show(seed: int) -> None:
    shown = case(seed)
    fields = RUN_LENGTH | shown.spec
    print(f"# {' '.join(shown.tags)}, {shown.variant}", fields.pop("model"), json.dumps(fields), sep="\n")
    for name, exact in shown.exact.items():
        print(f"{name}: mean {exact.mean:.8g}, SD {exact.sd:.6g}, kurtosis {exact.kurtosis:.3g}")


def run(seed: int) -> tuple[Case, Outcome]:
    generated = case(seed)
    return generated, outcome(generated)


def survey(seeds: range, jobs: int) -> Counter[End]:
    ends, redrawn = Counter(), 0
    compile_moves()
    with threadpool_limits(1), ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as pool:
        for seed, (generated, result) in zip(seeds, pool.map(run, seeds), strict=True):
            ends[result.end] += 1
            redrawn += bool(generated.discarded)
            if result.end != End.RIGHT:
                about = f"{' '.join(generated.tags)}, {generated.variant}"
                print(f"{seed:6} {result.end:17} [{about}] {result.detail[:200]}", flush=True)
    print(f"Of {len(seeds)}:", ", ".join(f"{ends[end]} {end} ({ends[end] / len(seeds):.1%})" for end in End))
    print(f"{redrawn} took another model, since the quadrature could not vouch for the first.")
    return ends


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=100)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument(
        "--show", type=int, metavar="SEED", help="print this seed's spec and reference, and run nothing"
    )
    options = parser.parse_args()
    if options.show is not None:
        show(options.show)
        return
    ends = survey(range(options.first, options.first + options.count), options.jobs)
    sys.exit(any(ends[end] for end in (End.WRONG, End.HANG, End.CRASH)))


if __name__ == "__main__":
    main()
