"""A process of the embedded pool.

It reads its settings as one line, and says "ready". Each further line asks it to run one task, and it answers
"worked" or "idle". On SIGTERM it commits its segment and exits.
"""

import os
import signal
import sys
import threading
from queue import SimpleQueue
from typing import BinaryIO

from mixwell.workers.child import pipe_from_parent, pipe_to_parent
from mixwell.workers.settings import WorkerSettings, configure_logging
from mixwell.workers.start_up import lasting_imports


def main(name: str) -> None:
    answers = pipe_to_parent()
    requests: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe_from_parent(), requests), daemon=True).start()
    settings = WorkerSettings.model_validate_json(requests.get())
    configure_logging(settings)

    # Slow imports come after the listener, so that the parent's death is noticed during them.
    with lasting_imports():
        from mixwell.sampler.job.experiment import warm_compiler
        from mixwell.workers.runner import Runner, worker_database
        from mixwell.workers.watch import Draining

    def drain(*_: object) -> None:
        draining.value = True
        requests.put("")

    warm_compiler()
    draining = Draining()
    signal.signal(signal.SIGTERM, drain)
    runner = Runner(worker_database(settings), settings, name, draining)
    print("ready", file=answers)
    while requests.get():
        print("worked" if runner.run_next() else "idle", file=answers)
    os._exit(0)  # unloading the compiler takes most of a second


def _listen(parent: BinaryIO, requests: SimpleQueue[str]) -> None:
    for line in parent:
        requests.put(line.decode())
    os._exit(0)  # even in mid-segment: what is not committed is run again


if __name__ == "__main__":
    main(sys.argv[1])
