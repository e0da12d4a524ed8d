import importlib
import pkgutil
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import mixwell.sampler
from mixwell.sampler.native.cache import hashed_sources
from mixwell.sampler.native.jit import Native


def sources_of_compiled_code():
    names = (each.name for each in pkgutil.walk_packages(mixwell.sampler.__path__, "mixwell.sampler."))
    found = [each for name in names for each in vars(importlib.import_module(name)).values()]
    functions = [each._function for each in found if isinstance(each, Native)]
    functions += [each.py_func for each in found if isinstance(each, Dispatcher)]
    return {Path(function.__code__.co_filename) for function in functions}


def test_every_module_with_compiled_code_is_part_of_the_cache_key():
    sources = sources_of_compiled_code()
    assert {"tempering.py", "particles.py", "leapfrog.py"} <= {path.name for path in sources}
    assert sources - set(hashed_sources()) == set()


def test_every_source_in_the_cache_key_exists():
    assert [path for path in hashed_sources() if not path.is_file()] == []
