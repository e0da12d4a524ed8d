"""One data set, as R and LibreOffice save it."""

import pytest

from tests.data_files.helpers import SURVEY
from tests.support.r import run_r

MODEL = """model {
  for (i in 1:length(count)) { count[i] ~ dpois(effort[i] * exp(a[site[i]] + d[day[i]] + b * wet[i])) }
  for (s in 1:3) { a[s] ~ dnorm(0, 0.1) }
  d[1] <- 0
  for (t in 2:4) { d[t] ~ dnorm(d[t - 1], 4) }
  b ~ dnorm(0, 1)
}"""
DATA = {
    "site": [2, 3, 1, 3, 2, 1, 2, 1],
    "day": [2, 1, 3, 2, 1, 4, 4, 1],
    "wet": [1, 0, 1, 1, 0, 0, 1, 0],
    "effort": [1.25, 0.5, 2.125, 1000.5, 3.75, 1.5, 0.75, 2],
    "count": [14, 3, 9, None, 31, 4, 11, 5],
}


@pytest.mark.parametrize(("program", "count"), [("R", 29), ("LibreOffice", 6)])
def test_every_way_to_save_gives_the_same_posterior(program, count, api, client, finished, work, tmp_path):
    if program == "R":
        run_r(SURVEY / "save.R", SURVEY / "survey.csv", folder=tmp_path, package="data.table")
    files = sorted(tmp_path.iterdir() if program == "R" else SURVEY.glob("libreoffice-*"))
    spec = {"model": MODEL, "seed": 1, "chains": 1, "warmup": 20, "draws": 20}
    expected = api.csv(finished(spec | {"data": DATA}))
    assert len(files) == count
    for path in files:
        job = client.submit(spec, data=path)
        work()
        assert job.spec()["data"] == DATA, path.name
        assert api.csv(job.id) == expected, path.name
        assert job.summary()["variables"]["a[3]"]["label"] == "Z\u00fcrich", path.name
