"""A process of the sandbox. It sends an empty message once it is warm, and then answers each request."""

import os
import pickle
import threading
import traceback
from queue import SimpleQueue

from mixwell.workers.child import pipe_to_parent
from mixwell.workers.memory import cap_memory, memory_in_use
from mixwell.workers.sandbox import receive, send
from mixwell.workers.start_up import lasting_imports


def main() -> None:
    answers = pipe_to_parent()
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()

    # Slow imports come after the listener, so that the parent's death is noticed during them.
    with lasting_imports():
        import mixwell.workers.preparation  # noqa: F401
        from mixwell.sampler.job.experiment import warm_compiler

    warm_compiler()
    send(answers.buffer, b"")
    while True:
        send(answers.buffer, _answer(requests.get()))


def _answer(request: bytes) -> bytes:
    try:
        work, megabytes = pickle.loads(request)
        cap_memory(megabytes, beyond=memory_in_use())
        return pickle.dumps((True, work()), pickle.HIGHEST_PROTOCOL)
    except MemoryError:
        pass  # leaving this block frees what the work held
    except Exception as error:
        error.add_note(f"In a helper process:\n{traceback.format_exc()}")
        return pickle.dumps((False, error))
    finally:
        cap_memory(2**30, beyond=0)  # the next request must be read whatever this one's limit was
    return pickle.dumps((False, MemoryError()))


def _listen(requests: SimpleQueue[bytes]) -> None:
    try:
        with open(0, "rb", closefd=False) as parent:
            while (request := receive(parent)) is not None:
                requests.put(request)
                del request
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
