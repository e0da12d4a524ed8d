from collections import Counter

from sqlalchemy import update

from mixwell.store import fair_share, users
from mixwell.store.records import Filing
from mixwell.store.tables import jobs
from tests.support.stored_jobs import backdate, claim, commit, create


def create_for(database, owner, count=1, **options):
    users.add_user(database, owner)
    return [create(database, filing=Filing(owner), **options) for _ in range(count)]


def test_a_short_job_is_next_behind_a_thousand_chains(database):
    create(database, chains=1000)
    first, _ = claim(database), claim(database)
    short = create(database)
    commit(database, first, 1)
    assert claim(database).job_id == short


def test_users_hold_equal_shares_however_many_jobs_they_have(database):
    many, [one] = create_for(database, "ann", 4, chains=10), create_for(database, "bob", chains=10)
    assert Counter(claim(database).job_id for _ in range(8)) == dict.fromkeys(many, 1) | {one: 4}


def test_one_worker_alternates_between_a_stream_of_short_jobs_and_a_long_one(database):
    create_for(database, "ann", 6, chains=1, draws=1)
    [long] = create_for(database, "bob")
    served = []
    for _ in range(8):
        lease = claim(database)
        served.append(lease.job_id == long)
        commit(database, lease, 1)
    assert served == [False, True] * 4


def test_jobs_with_nothing_to_claim_do_not_hide_others(database):
    big = create(database, chains=5)
    for _ in range(2 * fair_share.CANDIDATES):
        create(database, chains=1)
    claimed = [lease.job_id for lease in iter(lambda: claim(database), None)]
    assert (len(claimed), claimed.count(big)) == (5 + 2 * fair_share.CANDIDATES, 5)


def test_only_a_second_helping_gives_way_and_only_to_a_starved_job(database):
    def giving_way():
        return [fair_share.should_give_way(database, lease, 20) for lease in (older, newer)]

    create(database, chains=3)
    older = claim(database)
    backdate(database, 1, leases_too=False)
    newer = claim(database)
    backdate(database, 30, leases_too=False)
    assert giving_way() == [False, False]
    create(database)
    assert giving_way() == [False, False]
    with database.write() as connection:
        connection.execute(update(jobs).values(created_at=jobs.c.created_at - 30))
    assert giving_way() == [False, True]
    claim(database)
    assert giving_way() == [False, False]
