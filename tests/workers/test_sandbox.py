import asyncio
import os
import signal
import sys
from contextlib import closing
from functools import partial

import psutil
import pytest

from mixwell.service import spooled_answer
from mixwell.service.spooled_answer import Part, SpooledAnswer
from mixwell.workers import sandbox_start
from mixwell.workers.sandbox import CannotStartError, Sandbox
from mixwell.workers.sandbox_child import Limit, LimitError
from mixwell.workers.shares import CancelledError, Share, Shares, Turn
from tests.support import sandbox_work
from tests.support.processes import ROOT, eventually, is_gone

AMPLE = Limit("It", 200, 100)


@pytest.fixture(params=["forked", "spawned"])
def _start(request, monkeypatch):
    monkeypatch.setattr(sandbox_start, "CAN_FORK", sandbox_start.CAN_FORK and request.param == "forked")
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)


@pytest.fixture
def box(_start):
    with closing(Sandbox(sandbox_work.__name__)) as box:
        yield box


def run(box, *call):
    return box.run(partial(sandbox_work.call, *call), AMPLE, Turn(Share("ann")))


def test_work_is_stopped_at_its_limits_and_the_sandbox_goes_on(box):
    first = run(box, os.getpid)
    with pytest.raises(ValueError, match="invalid literal"):
        run(box, int, "x")
    assert run(box, os.getpid) == first != os.getpid()
    with pytest.raises(LimitError, match=r"A step took longer than this server's limit of 0\.1 s"):
        box.run(partial(sandbox_work.hang_in_step, Limit("A step", 0.1, 100)), AMPLE, Turn(Share("ann")))
    with pytest.raises(LimitError, match="killed by signal 9"):
        run(box, signal.raise_signal, signal.SIGKILL)
    if sys.platform == "linux":
        with pytest.raises(LimitError, match="It needed more memory than this server's limit of 100 MB"):
            run(box, bytes, 2**28)
    assert len(run(box, bytes, 2**20)) == 2**20


def test_cancelling_ends_the_child(box):
    turn, parts = Turn(Share("ann")), []
    with pytest.raises(CancelledError):
        box.run(sandbox_work.echo_then_hang, AMPLE, turn, [b"a", b"b"], lambda x: (parts.append(x), turn.cancel()))
    [(pid, echo)] = parts
    assert (psutil.pid_exists(pid), echo) == (False, b"ab")


def test_processes_that_die_while_idle_are_replaced(box):
    child = psutil.Process(run(box, os.getpid))
    for process in {child, child.parent()} - {psutil.Process()}:
        process.kill()
        eventually(partial(is_gone, process))
    assert run(box, os.getpid) != child.pid


@pytest.mark.usefixtures("_start")
def test_a_sandbox_that_cannot_start_says_so():
    with closing(Sandbox("mixwell.no_such_module")) as box:
        assert not box.wait_until_started()
        with pytest.raises(CannotStartError):
            run(box, os.getpid)


def queued(shares, *users):
    turns = [Turn(Share(user)) for user in users]
    for turn in turns:
        shares.queue(turn)
    return turns


def admitted(turns):
    return "".join(turn.shares[-1].user for turn in turns if turn.decided.is_set())


def test_greedy_users_leave_places_for_others_and_take_turns():
    shares = Shares()
    turns = queued(shares, *"aaaabbbbccde")
    assert admitted(turns) == "aabbcd"
    shares.leave(turns[0])
    assert admitted(turns[1:]) == "abbcde"


def test_one_who_joins_a_call_does_not_wait_behind_its_owner():
    shares = Shares()
    turns = queued(shares, *"aaaa")
    shares.join(turns[3], Share("b"))
    assert admitted(turns) == "aab"


def test_an_answer_waits_for_its_slowest_reader_and_reaches_each_whole(monkeypatch):
    monkeypatch.setattr(spooled_answer, "MAX_LEAD_BYTES", 4)
    pieces = [b"abc", b"def", b"ghi", b"jkl", b"m"]

    async def scenario():
        answer = SpooledAnswer()

        async def write():
            for piece in pieces:
                await answer.add(Part(200, [], piece))
            answer.end()

        async def read(reader):
            return b"".join([part.content async for part in answer.parts(reader)])

        answer.join("quick")
        answer.join("slow")
        tasks = asyncio.gather(write(), read("quick"))
        for _ in range(50):
            await asyncio.sleep(0)
        assert answer.size == 6
        slow, (_, quick) = await read("slow"), await tasks
        assert (answer.whole(), answer.leave("slow"), answer.leave("quick")) == (None, False, True)
        return quick, slow

    assert asyncio.run(scenario()) == (b"".join(pieces),) * 2
