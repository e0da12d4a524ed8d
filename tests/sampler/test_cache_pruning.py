import os

from mixwell.sampler.native.cache_pruning import MARKER, hold, prune


def test_only_folders_of_ours_that_are_old_and_not_in_use_go(tmp_path):
    old, running, recent, foreign = folders = [tmp_path / name for name in ("a" * 20, "b" * 20, "c" * 20, "mine")]
    for folder in folders:
        folder.mkdir()
        os.close(hold(folder))
    (unmarked := tmp_path / ("d" * 20)).mkdir()
    descriptor = hold(running)
    for path in (old / MARKER, running / MARKER, foreign / MARKER, unmarked):
        os.utime(path, (0, 0))
    prune(tmp_path)
    os.close(descriptor)
    assert set(tmp_path.iterdir()) == {running, recent, foreign, unmarked}
