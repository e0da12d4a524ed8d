"""Run a case in a forked child, so that a hang or a crash is an outcome like any other."""

import multiprocessing
import resource
import signal
import warnings
from dataclasses import dataclass
from enum import StrEnum
from functools import cache

from mixwell.sampler import SpecError, sample
from mixwell.sampler.job.experiment import warm_compiler
from tests.support.generated.accuracy import discrepancies

CPU_SECONDS = 60
RUN_LENGTH = {"until": {"ess": 1000, "max_draws": 200_000, "max_seconds": 20}}


class End(StrEnum):
    RIGHT = "right with a pass"
    WRONG = "WRONG WITH A PASS"
    WITHHELD = "withheld"
    REFUSED = "refused"
    HANG = "hang"
    CRASH = "crash"


@dataclass(frozen=True)
class Outcome:
    end: End
    detail: str = ""


def outcome(case, cpu_seconds=CPU_SECONDS):
    compile_moves()
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_report, args=(case, cpu_seconds, sender))
    child.start()
    sender.close()
    try:
        # A deadlock uses no CPU, so the clock is a limit too.
        return receiver.recv() if receiver.poll(20 * cpu_seconds) else Outcome(End.HANG, "no answer")
    except EOFError:
        child.join()
        if child.exitcode == -signal.SIGXCPU:
            return Outcome(End.HANG, f"over {cpu_seconds} CPU seconds")
        return Outcome(End.CRASH, f"exit code {child.exitcode}")
    finally:
        child.kill()
        child.join()
        receiver.close()


@cache
def compile_moves():
    """Children inherit the compiled code, so their CPU limit is spent on their own models."""
    warm_compiler()
    model = "model { s ~ dexp(1); for (i in 1:3) { x[i] ~ dnorm(0, s); y[i] ~ dpois(exp(x[i])) } }"
    return sample(model, data={"y": [1, 2, 3]}, seed=1).report


def _report(case, cpu_seconds, sender):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (cpu_seconds, cpu_seconds + 1))
    warnings.simplefilter("error", RuntimeWarning)  # None may reach the user.
    try:
        sender.send(_judge(case))
    except SpecError as error:
        sender.send(Outcome(End.REFUSED, str(error)))
    except Exception as error:
        sender.send(Outcome(End.CRASH, repr(error)))


def _judge(case):
    run = sample(**RUN_LENGTH | case.spec)
    if run.report.verdict != "pass":
        codes = {finding.code for finding in run.report.findings if finding.severity != "note"}
        return Outcome(End.WITHHELD, " ".join(sorted(codes)))
    shortest = min(run.summary().draws)  # The time limit may leave chains of unequal length.
    draws = {name: run.draws(name)[:, :shortest] for name in case.exact}
    found = [each for name, exact in case.exact.items() for each in discrepancies(name, draws[name], exact)]
    return Outcome(End.WRONG, "; ".join(found)) if found else Outcome(End.RIGHT)
