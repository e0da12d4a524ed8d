"""Write ArviZ's InferenceData, as NetCDF-4."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import IO

import h5netcdf
import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import VALUES_PER_BATCH, read_pieces
from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.conventions import HOLES_ATTRIBUTE
from mixwell.sampler.formats.writers import from_model
from mixwell.sampler.formats.writers.export import Export, Part, Rectangle
from mixwell.sampler.formats.writers.inference_data import Contents, Run, Variable, arrange
from mixwell.sampler.formats.writers.netcdf_group import Group
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.labels.uses import AxisLevels, label_at

MAX_VARIABLES = 5_000  # Each takes milliseconds to make.


def write_netcdf(
    export: Export, spec: Spec | None, file: IO[bytes], run: Run, *, max_bytes: int, log_likelihood: bool = False
) -> Generator[None, None, None]:
    """Yields after each short step. `spec` is the arm's own. Raises SpecError or UnwritableError."""
    try:
        contents = arrange(export, spec, run, log_likelihood=log_likelihood)
        _check_size(contents, max_bytes)
        yield
        attributes = export.attributes(contents.notes)
        with h5netcdf.File(file, "w") as root:
            root.attrs.update(attributes)
            for title, (shape, variables) in contents.groups.items():
                group = Group(root, title, [each.array.name for each in variables], attributes)
                group.by_draw(shape.chains, shape.length)
                for variable in variables:
                    yield from _fill(group, variable, shape, export.result.arm.levels)
            for title, arrays in contents.data.items():
                group = Group(root, title, list(arrays), attributes)
                for name, values in arrays.items():
                    group.add(name, [np.arange(1, length + 1) for length in values.shape])[...] = values
                    yield
    finally:
        if spec:
            with suppress(SpecError):
                run(from_model.forget)


def _check_size(contents: Contents, max_bytes: int) -> None:
    groups = contents.groups.values()
    if sum(len(variables) for _, variables in groups) + sum(map(len, contents.data.values())) > MAX_VARIABLES:
        message = f"NetCDF takes {MAX_VARIABLES:,} arrays and single numbers here, and these are more."
        raise SpecError(f"{message} Choose some with var, or use parquet.", "format")
    size = 8 * sum(len(shape.chains) * shape.length * each.array.size for shape, own in groups for each in own)
    if size > max_bytes:
        message = f"The file would take {size / 1e6:,.0f} MB, and this server has room for {max_bytes / 1e6:,.0f}."
        raise SpecError(f"{message} Ask for less with thin or var.", "format")


def _fill(group: Group, variable: Variable, shape: Rectangle, levels: AxisLevels) -> Iterator[None]:
    array, draws = variable.array, Part(variable.draws, variable.columns, shape.length)
    written = group.add(array.name, array.coordinates, stands_for=variable.stands_for)
    if axes := levels.get(array.name):
        group.label(written, [[label_at(axes, k, x) for x in each] for k, each in enumerate(array.coordinates)])
    if array.has_holes:
        written.attrs[HOLES_ATTRIBUTE] = array.size - len(array.cells)
    rows = variable.rows or max(1, VALUES_PER_BATCH // array.size)
    for place, chain in enumerate(shape.chains):
        for start, values in _blocks(draws, chain, rows):
            found = variable.compute(values) if variable.compute else values
            written[place, start : start + values.shape[1]] = array.filled(found)
            yield


def _blocks(draws: Part, chain: int, rows: int) -> Iterator[tuple[int, Floats]]:
    """Of `rows` draws, however the store cuts them, since each write or call to the model has a price."""
    waiting: list[Floats] = []
    done = 0
    for start, piece in read_pieces(draws, chain, range(len(draws.columns))):
        waiting.append(piece)
        if start + piece.shape[1] - done >= rows:
            waiting = [np.hstack(waiting)]
            while waiting[0].shape[1] >= rows:
                yield done, waiting[0][:, :rows]
                waiting, done = [waiting[0][:, rows:]], done + rows
    if done < draws.lengths[chain]:
        yield done, np.hstack(waiting)
