import asyncio

from mixwell.service import quick_reads
from mixwell.service.quick_reads import AT_ONCE, QuickReads

READ = {"method": "GET", "path": "/v1/jobs", "query_string": b""}


def at_once(app, count):
    async def together():
        gate = QuickReads(app)
        await asyncio.wait_for(asyncio.gather(*(gate(READ, None, None) for _ in range(count))), 60)

    asyncio.run(together())


def test_reads_go_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr(quick_reads, "SLOT_SECONDS", 600)
    inside = [0]

    async def app(*_):
        inside.append(inside[-1] + 1)
        await asyncio.sleep(0)
        inside.append(inside[-1] - 1)

    at_once(app, 20)
    assert (max(inside), len(inside)) == (AT_ONCE, 41)


def test_slow_reads_hold_up_no_other():
    everyone, passed = asyncio.Barrier(2 * AT_ONCE + 1), []

    async def app(*_):
        passed.append(await everyone.wait())

    at_once(app, everyone.parties)
    assert len(passed) == everyone.parties
