import json
import random
import zipfile

import numpy as np
import pytest
from sqlalchemy import insert, inspect

from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.store import backup, leases, lifecycle, queries, tables
from mixwell.store.backup import back_up, restore
from mixwell.store.backup_file import BackupError, open_backup
from mixwell.store.experiments import save_experiment
from mixwell.store.schema import migrate
from tests.support.processes import mixwell
from tests.support.specs import MEANS
from tests.support.stored_jobs import claim, commit, create, drain, lengths, read, stored
from tests.support.stores import KINDS, all_rows, empty_store, run_tasks


@pytest.fixture(params=KINDS)
def target(request, tmp_path):
    with empty_store(request.param, tmp_path / "target") as database:
        yield database


@pytest.fixture
def source(tmp_path):
    with empty_store("sqlite", tmp_path / "source") as database:
        migrate(database)
        fill(database)
        yield database


@pytest.fixture
def file(source, tmp_path):
    back_up(source, tmp_path / "store.zip")
    return tmp_path / "store.zip"


def fill(database):
    create(database, outline={"name": "\0 \ud800 é\n'; --"})
    commit(database, claim(database), error="a\nreason")
    drain(database)
    create(database, open_ended=True)
    commit(database, claim(database), 3)
    with database.write() as connection:
        connection.execute(insert(tables.dataset_values).values(version="v", document={"y": [0.1, None]}))


def repacked(file, change):
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    change(manifest, members)
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)


def test_every_row_moves_between_any_two_stores(database, target, tmp_path):
    fill(database)
    back_up(database, tmp_path / "store.zip")
    assert (tmp_path / "store.zip").stat().st_mode & 0o077 == 0
    restore(target, tmp_path / "store.zip")
    assert all_rows(target) == all_rows(database)
    job_id = create(target)  # its tasks need ids that are not taken
    drain(target)
    assert lengths(target, job_id) == [10, 10]


def test_a_backup_is_of_one_moment(database, target, tmp_path, monkeypatch):
    create(database, draws=1000)
    before, write_table = all_rows(database), backup.write_table

    def while_working(*arguments):
        commit(database, claim(database), 1)
        return write_table(*arguments)

    monkeypatch.setattr(backup, "write_table", while_working)
    back_up(database, tmp_path / "store.zip")
    restore(target, tmp_path / "store.zip")
    assert all_rows(target) == before != all_rows(database)


def test_an_unfinished_job_goes_on_to_the_same_draws(target, tmp_path):
    with empty_store("sqlite", tmp_path / "source") as source:
        migrate(source)
        job_id = save_experiment(source, prepare(parse_spec(MEANS)))
        run_tasks(source)
        lifecycle.extend_job(source, job_id, 300, lambda _: None)
        lease = claim(source)
        assert lease.checkpoint
        back_up(source, tmp_path / "store.zip")
        leases.hand_back(source, "")
        restore(target, tmp_path / "store.zip")
        assert not leases.renew(target, lease, 60)
        for database in (source, target):
            run_tasks(database)
        assert queries.job_status(target, job_id) == "succeeded"
        assert lengths(target, job_id) == [800, 800]
        for chain in range(2):
            assert np.array_equal(read(stored(source, job_id), chain), read(stored(target, job_id), chain))


def test_nothing_is_overwritten_unasked(source, target, file):
    with pytest.raises(BackupError, match="exists already"):
        back_up(source, file)
    migrate(target)
    create(target)
    with target.write() as connection:
        connection.exec_driver_sql("CREATE TABLE not_ours (x INTEGER)")
    before = all_rows(target)
    with pytest.raises(BackupError, match=r"not empty.*--replace"):
        restore(target, file)
    assert all_rows(target) == before
    restore(target, file, replace=True)
    assert all_rows(target) == all_rows(source)
    with target.read() as connection:
        assert inspect(connection).has_table("not_ours")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest, _: manifest.update(format=2), "format 2.*Upgrade"),
        (lambda manifest, _: manifest.update(revision="9999"), "9999.*Upgrade"),
        (lambda manifest, _: manifest["tables"].pop("chains"), "not those of its schema"),
        (lambda _, members: members.pop("tables/chains"), "damaged, in the table chains"),
        (lambda _, members: members.update({"tables/tasks": b""}), "damaged, in the table tasks"),
        (lambda m, members: (members.update({"tables/arms": b""}), m["tables"]["arms"].update(rows=0)), "a row"),
    ],
)
def test_a_failed_restore_changes_nothing(target, file, change, message):
    migrate(target)
    create(target)
    before = all_rows(target)
    repacked(file, change)
    with pytest.raises(BackupError, match=message):
        restore(target, file, replace=True)
    assert all_rows(target) == before


def test_damage_anywhere_is_refused_or_harmless(file):
    def contents():
        with open_backup(file) as reader:
            return reader.manifest, [list(reader.rows(name)) for name in reader.manifest.tables]

    whole, expected, generator, refused = file.read_bytes(), contents(), random.Random(1), 0
    for place in generator.sample(range(len(whole)), 400):
        flipped = whole[:place] + bytes([whole[place] ^ 1 << generator.randrange(8)]) + whole[place + 1 :]
        for damaged in (flipped, whole[:place]):
            file.write_bytes(damaged)
            try:
                assert contents() == expected
            except BackupError:
                refused += 1
    assert refused > 600


def test_a_store_in_use_is_not_replaced(file, tmp_path, monkeypatch):
    monkeypatch.setattr(backup, "PATIENCE_SECONDS", 0)
    with empty_store("postgres", tmp_path) as target, target.read(), pytest.raises(BackupError, match="Stop the"):
        restore(target, file, replace=True)


def test_the_commands(embedded_stack, tmp_path):
    job_id, file, live = embedded_stack.api.run(MEANS), tmp_path / "store.zip", embedded_stack.settings["data_dir"]
    assert "no Mixwell store" in mixwell("backup", file, "--data-dir", tmp_path / "mistyped").stderr
    assert list(tmp_path.iterdir()) == []
    assert "Backed up" in mixwell("backup", file, "--data-dir", live).stdout
    assert "Another server" in mixwell("restore", file, "--replace", "--data-dir", live).stderr
    assert "Restored" in mixwell("restore", file, "--data-dir", tmp_path / "copy").stdout
    with empty_store("sqlite", tmp_path / "copy") as copy:
        assert np.array_equal(read(stored(copy, job_id), 0).T, embedded_stack.api.table(job_id)[:500, 2:])
