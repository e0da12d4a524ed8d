from mixwell.store import leases, queries
from tests.support.stored_jobs import backdate, claim, commit, create, drain, lengths


def test_jobs_are_scheduled_round_robin_and_so_are_their_chains(database):
    first, second = create(database), create(database, chains=1)
    served = []
    for _ in range(6):
        lease = claim(database)
        served.append((lease.job_id, lease.chain))
        commit(database, lease, 1)
    assert served == [(first, 0), (second, 0), (first, 1), (second, 0), (first, 0), (second, 0)]


def test_a_leased_task_is_not_offered(database):
    create(database, chains=3)
    assert leases.count_unclaimed(database, at_most=2) == 2
    assert [claim(database).chain for _ in range(3)] == [0, 1, 2]
    assert claim(database) is None
    assert leases.count_unclaimed(database, at_most=2) == 0
    assert leases.release_lapsed(database, max_attempts=3) == 0


def test_a_second_commit_changes_nothing(database):
    job_id = create(database, chains=1)
    lease = claim(database)
    assert commit(database, lease, 4)
    before = queries.job_snapshot(database, job_id)
    assert not commit(database, lease, 4)
    assert queries.job_snapshot(database, job_id) == before


def test_a_lapsed_lease_passes_to_another_worker(database):
    job_id = create(database, chains=1)
    commit(database, claim(database), 4)
    stale = claim(database)
    backdate(database, 61)
    assert leases.release_lapsed(database, max_attempts=3) == 1
    fresh = claim(database)
    assert fresh.checkpoint == b"4"
    assert not leases.renew(database, stale, 60)
    assert not commit(database, stale, 1)
    assert leases.release_lease(database, stale, "it crashed", max_attempts=1) == 0
    assert commit(database, fresh)
    assert lengths(database, job_id) == [10]


def test_renewal_keeps_a_lease(database):
    create(database, chains=1)
    lease = claim(database)
    backdate(database, 50)
    assert leases.renew(database, lease, 60)
    backdate(database, 50)
    assert leases.release_lapsed(database, max_attempts=3) == 0


def test_attempts_are_capped_and_progress_resets_them(database):
    def lose_attempts(count):
        for _ in range(count):
            assert leases.release_lease(database, claim(database), "it crashed", max_attempts=3) == 1

    job_id = create(database, chains=1)
    lose_attempts(2)
    commit(database, claim(database), 4)
    lose_attempts(2)
    assert queries.job_status(database, job_id) == "running"
    lose_attempts(1)
    job = queries.job_state(database, job_id)
    assert job.status == "failed"
    assert job.error == "Chain 0 failed: Gave up after 3 attempts with no progress. The last time, it crashed."
    assert lengths(database, job_id) == [4]


def test_only_the_named_workers_lose_their_tasks(database):
    create(database)
    dead, alive = claim(database, "pool_1/"), claim(database, "pool-1/")
    assert leases.release_workers(database, "pool_", "it died", max_attempts=3) == 1
    assert (commit(database, dead), commit(database, alive)) == (False, True)


def test_a_clean_stop_costs_no_attempt(database):
    job_id = create(database, chains=1)
    for _ in range(3):
        claim(database)
        assert leases.hand_back(database, "worker") == 1
    leases.release_lease(database, claim(database), "it crashed", max_attempts=2)
    drain(database)
    assert queries.job_status(database, job_id) == "succeeded"
