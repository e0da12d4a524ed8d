import csv
import io
import re
import zipfile
from dataclasses import replace

import h5py
import numpy as np
import pyarrow.parquet as pq
import pytest
import xarray

from mixwell.sampler.diagnostics import batches
from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.conventions import unescaped
from mixwell.sampler.formats.writers import netcdf, parquet
from mixwell.sampler.formats.writers.arrays import gather
from mixwell.sampler.formats.writers.coda import write_coda
from mixwell.sampler.formats.writers.csv_draws import write_csv
from mixwell.sampler.formats.writers.export import Export
from mixwell.sampler.records.draws import MemoryDraws
from mixwell.service.downloads import attachment
from tests.formats.helpers import read, refusal

NAMES = ["#1", "chain", "chain_", "draw", "a/b", "a_b", ".", "=1+1", "-x[1]", "-x[3]", "it's", "a, b", "5", "e\u0301"]
NAMES += ["\u00e9", "界" * 200, "_nc4_non_coord_a", "lp", "y", "y[1]", "z[0]", "z[1]", "far[7,9000]", "w[01]", "lp__"]


def export_of(names, lengths=(12, 12)):
    """Any bits at all, with the values that text most often loses."""
    random = np.random.default_rng(0)
    chains = [np.frombuffer(random.bytes(8 * len(names) * n)).reshape(len(names), n).copy() for n in lengths]
    for chain in chains:
        chain[np.isnan(chain)] = np.nan
    chains[0][0, :6] = np.nan, np.inf, -np.inf, -0.0, 5e-324, 1e22
    result = read("x\n1\n").result()
    result = replace(result, draws=MemoryDraws(names, chains), errors=[None] * len(chains))
    return Export(result, warmup=10**9, thin=3)


def netcdf_of(export):
    list(netcdf.write_netcdf(export, None, file := io.BytesIO(), None, max_bytes=10**8))
    return file.getvalue()


def files_of(export, format):
    if format == "coda":
        with zipfile.ZipFile(io.BytesIO(b"".join(write_coda(export)))) as archive:
            return [archive.read(name) for name in archive.namelist()]
    if format == "csv":
        return [b"".join(write_csv(export.draws, warmup=export.warmup, thin=export.thin))]
    return [netcdf_of(export)]


@pytest.mark.parametrize("format", ["csv", "netcdf", "coda"])
@pytest.mark.parametrize("piece", [5, 2**17])
def test_names_bits_and_iterations_read_back(format, piece, monkeypatch):
    monkeypatch.setattr(batches, "VALUES_PER_PIECE", piece)
    monkeypatch.setattr(batches, "VALUES_PER_BATCH", piece + 2)
    monkeypatch.setattr(netcdf, "VALUES_PER_BATCH", piece + 2)
    export = export_of(NAMES)
    imported = read(*files_of(export, format))
    assert (imported.arm.variables, imported.arm.warmup, imported.arm.thin) == (NAMES, 10**9, 3)
    assert np.array(imported.draws.chains).tobytes() == np.array(export.result.draws.chains).tobytes()


def test_a_slice_of_the_netcdf_keeps_its_indices_and_iterations(tmp_path):
    (tmp_path / "a.nc").write_bytes(netcdf_of(export_of(["x[1]", "x[2]", "x[3]"])))
    with xarray.open_dataset(tmp_path / "a.nc", group="posterior") as whole:
        whole.sel(x_dim_0=[2, 3], draw=[4, 6, 8]).to_netcdf(tmp_path / "b.nc", group="posterior")
    arm = read((tmp_path / "b.nc").read_bytes()).arm
    assert (arm.variables, arm.warmup + arm.thin, arm.thin) == (["x[2]", "x[3]"], 10**9 + 15, 6)


@pytest.mark.parametrize("attribute", ["thin", "first_iteration", "inference_library"])
@pytest.mark.parametrize("value", ["text", [1, 2], 2**62, 1.5])
def test_spoilt_attributes_only_lose_the_iterations(attribute, value):
    with h5py.File(content := io.BytesIO(netcdf_of(export_of(["x"]))), "r+") as file:
        file["posterior"].attrs[attribute] = value
    arm = read(content.getvalue()).arm
    assert (arm.variables, arm.warmup, arm.thin) == (["x"], 0, 1)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["x[3]", "a", "x[1]"], {"x": [[1, 2, 3]], "a": []}),
        (["x[2,1]", "x[1,2]"], {"x": [[1, 2], [1, 2]]}),
        (["x[0]", "x[1]"], {"x": [[0, 1]]}),
        (["x[5]", "x[999999999]"], {"x": [[5, 999999999]]}),
        (["x[1]", "x[1,2]"], {"x[1]": [], "x[1,2]": []}),
        ([f"x[{k},{k}]" for k in range(1, 50)], {f"x[{k},{k}]": [] for k in range(1, 50)}),
    ],
)
def test_arrays_are_never_mostly_holes(names, expected):
    assert {each.name: [axis.tolist() for axis in each.coordinates] for each in gather(names)} == expected


def test_too_many_variables_for_netcdf_are_refused():
    with pytest.raises(SpecError, match="Choose some with var"):
        netcdf_of(export_of([f"x{k}" for k in range(netcdf.MAX_VARIABLES + 1)]))


def test_parquet_comes_a_row_group_at_a_time(monkeypatch):
    monkeypatch.setattr(parquet, "VALUES_PER_GROUP", 7 * (2 + len(NAMES)))
    monkeypatch.setattr(parquet, "FOOTER_BYTES", 8)
    export = export_of(NAMES, lengths=(12, 0, 11))
    pieces = list(parquet.write_parquet(export))
    file = pq.ParquetFile(io.BytesIO(b"".join(pieces)))
    assert (file.num_row_groups, len(list(filter(None, pieces)))) == (4, 5)
    chain, iteration, *columns = (column.to_numpy() for column in file.read().columns)
    assert file.schema_arrow.names[2:] == ["#1", "chain_2", *NAMES[2:]]
    assert chain.tolist() == [0] * 12 + [2] * 11
    assert ((iteration - 10**9) / 3).tolist() == [*range(1, 13), *range(1, 12)]
    assert np.array(columns).tobytes() == np.hstack(export.result.draws.chains).tobytes()
    monkeypatch.setattr(parquet, "MAX_MEMORY_BYTES", 8 * 10 * (2 + len(NAMES)))
    with pytest.raises(SpecError, match="too wide"):
        parquet.write_parquet(export)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_no_cell_is_a_formula_however_a_spreadsheet_splits(delimiter):
    names = ["=a", "+a", "-a", "@a", " =a", "\t=a", "\r=a", "a\n=b", "a;=b", 'a;"=b', "a\t@b", "a,=b", '",=b', "'=a"]
    text = b"".join(write_csv(MemoryDraws(names, [np.full((len(names), 1), -1.5)]), warmup=0, thin=1)).decode()
    cells = [cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row]
    assert [cell for cell in cells if re.match(r"\s*[=+\-@]", cell) and cell != "-1.5"] == []
    header, row = csv.reader(io.StringIO(text, newline=""))
    assert (list(map(unescaped, header[2:])), set(row[2:])) == (names, {"-1.5"})


@pytest.mark.parametrize("files", [["x,.log_weight\n1,0\n"], ["x 1 1\nlog_weight__ 2 2\n", "1 1\n1 0\n"]])
def test_weighted_draws_are_not_imported_as_equal(files):
    assert "These draws are weighted" in refusal(*files)


@pytest.mark.parametrize(
    ("name", "part", "expected"),
    [
        (None, "", '"mixwell-89abcdef.nc"'),
        ("../..\\", "sd = 0.5", '"mixwell-89abcdef-sd-0-5.nc"'),
        ('-rf "a";\r\nb: $(c)\u202e.exe', "", '"rf-a-b-c-exe-89abcdef.nc"'),
        ("Öl 雨", "", "\"Ol-89abcdef.nc\"; filename*=UTF-8''%C3%96l-%E9%9B%A8-89abcdef.nc"),
        ("a" * 200, "b" * 200, f'"{"a" * 36}-89abcdef-{"b" * 20}.nc"'),
    ],
)
def test_a_file_name_keeps_only_letters_and_digits(name, part, expected):
    assert attachment(name, "0123456789abcdef", "nc", part) == {
        "Content-Disposition": f"attachment; filename={expected}"
    }
