"""`make quick` runs the tests in quick.txt. CI does not run that target, so this notices an entry that has gone."""

from tests.support.processes import ROOT


def test_every_quick_test_exists():
    for entry in (ROOT / "tests/quick.txt").read_text().splitlines():
        path, _, name = entry.partition("::")
        source = (ROOT / path).read_text(encoding="utf-8")
        assert not name or f"def {name}(" in source, entry
