"""A job's data: its spec's own, its datasets', and for a re-run those of the earlier job.

They all go into the spec, so that the job depends on none of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from mixwell.sampler.formats.data import DataFile, for_model, merge_values
from mixwell.sampler.formats.sources import quoted
from mixwell.sampler.labels.recoding import recoded
from mixwell.sampler.labels.uses import Uses
from mixwell.sampler.specs.base import BaseSpec
from mixwell.service.datasets import FIELD, left_open
from mixwell.store.records import JsonObject


@dataclass(frozen=True)
class JobData:
    files: dict[str, DataFile] = field(default_factory=dict)  # by their datasets' ids
    earlier: DataFile = field(default_factory=DataFile)
    earlier_datasets: dict[str, list[str]] = field(default_factory=dict)  # the variables of each, by id

    def joined(self, document: JsonObject, find_uses: Callable[[], Uses]) -> tuple[JsonObject, JsonObject]:
        """The spec's `data` and `levels`, and a record of where they came from."""
        own = DataFile(values=document.get("data", {}), levels=document.get("levels", {}))
        if own.levels or not (isinstance(own.values, dict) and isinstance(own.levels, dict)):
            own.values = BaseSpec.parse({"model": "", "data": own.values, "levels": own.levels}).data
        is_open = any(x.levels or x.tables or x.unreadable for x in (self.earlier, *self.files.values()))
        uses = find_uses() if is_open else Uses()
        own, *files = for_model([own, *self.files.values()], uses)
        origins = ["the spec's data", *(quoted(each.partition("@")[0]) for each in self.files)]
        parts = list(zip(origins, (own, *files), strict=True))
        # Equal codes are still different values if they stand for different labels.
        levels = merge_values(((origin, part.levels) for origin, part in parts), FIELD)
        data = merge_values(((origin, part.values) for origin, part in parts), FIELD)
        [kept] = for_model([_without(self.earlier, set(data))], uses, data)
        inits = document.get("inits")
        fixed = {*kept.values, *(x for each in (inits if isinstance(inits, list) else [inits]) for x in _names(each))}
        for name in levels.keys() & self.earlier.levels.keys() & data.keys():
            if uses.indexed_by(name) & fixed:  # Those are in the order of the earlier codes.
                coding = self.earlier.levels[name]
                data[name], levels[name] = recoded(name, data[name], levels[name], coding), coding
        intact = {key: names for key, names in self.earlier_datasets.items() if data.keys().isdisjoint(names)}
        record = {
            "datasets": intact | {key: list(file.values) for key, file in zip(self.files, files, strict=True)},
            **left_open(kept, *files),
        }
        return {"data": kept.values | data, "levels": kept.levels | levels}, record


def _names(inits: object) -> list[str]:
    return list(inits) if isinstance(inits, dict) else []


def _without(file: DataFile, names: set[str]) -> DataFile:
    def rest(entries: JsonObject) -> JsonObject:
        return {name: entry for name, entry in entries.items() if name not in names}

    return replace(file, values=rest(file.values), levels=rest(file.levels), unreadable=rest(file.unreadable))
