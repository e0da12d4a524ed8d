"""Changes that someone made while looking at a job's resolved spec, as in a form."""

from mixwell.sampler.job.spec import Spec
from mixwell.store.records import JsonObject

_WITH_DEFAULTS = ("chains", "warmup", "draws", "thin", "seed", "until", "schedule")
# By field, those whose change could alter it. Trials say which moves are candidates, so those two go together.
_DEPENDS_ON = {
    **dict.fromkeys((*_WITH_DEFAULTS, "model"), ("study", "method", "inits")),
    "levels": ("data",),
    "moves": ("trials",),
    "trials": ("moves",),
}


def with_companions(resolved: Spec, changes: JsonObject) -> JsonObject:
    """A re-run starts from the spec as it was submitted, so without these it would not be what its author saw."""
    companions = {name for name, causes in _DEPENDS_ON.items() if not changes.keys().isdisjoint(causes)}
    return resolved.model_dump(mode="json", include=companions) | changes
