import asyncio
import os
import signal
import time
from contextlib import AsyncExitStack, closing
from functools import partial

import pytest

from mixwell.service.admission import Admission
from mixwell.workers import child, sandbox
from mixwell.workers.sandbox import LimitError, Sandbox


def test_work_is_stopped_at_its_limits_and_the_sandbox_goes_on():
    with closing(Sandbox()) as box:
        run = partial(box.run, subject="It", seconds=200, megabytes=100)
        first = run(os.getpid)
        with pytest.raises(ValueError, match="invalid literal"):
            run(partial(int, "x"))
        assert run(os.getpid) == first != os.getpid()
        with pytest.raises(LimitError, match=r"It took longer than this server's limit of 0\.1 s"):
            run(partial(time.sleep, 1000), seconds=0.1)
        with pytest.raises(LimitError, match="killed by signal 9"):
            run(partial(signal.raise_signal, signal.SIGKILL))
        assert len(run(partial(bytes, 2**20))) == 2**20


def test_a_sandbox_that_cannot_start_says_so(monkeypatch):
    monkeypatch.setattr(sandbox, "spawn", lambda _: child.spawn("mixwell.no_such_module"))
    with closing(Sandbox()) as box:
        assert not box.wait_until_started()
        with pytest.raises(RuntimeError, match="can start"):
            box.run(os.getpid, "It", 1, 100)


def test_one_user_cannot_take_the_whole_sandbox():
    async def admitted(names):
        admission, entered = Admission(), []
        async with AsyncExitStack() as stack:

            async def enter(name):
                await stack.enter_async_context(admission.slot(name))
                entered.append(name)

            waiting = [asyncio.create_task(enter(name)) for name in names]
            for _ in range(50):
                await asyncio.sleep(0)
            for task in waiting:
                task.cancel()
        return entered

    assert asyncio.run(admitted(["ann"] * 9 + ["bob"])) == ["ann", "ann", "bob"]
    assert len(asyncio.run(admitted([None] * 9))) == sandbox.MAX_CHILDREN
