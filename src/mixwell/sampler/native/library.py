"""Turn kernels' LLVM text into machine code, kept on disk by the hash of the text."""

import contextlib
import hashlib
import os
import tempfile
import threading
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from mixwell.sampler.native.cache import cache_folder
from mixwell.sampler.native.emit import KERNEL_NAME
from mixwell.sampler.native.symbols import register_symbols

_LLVM = threading.Lock()


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), opt=2, jit=True
    )


class Library:
    """The machine code of one model, freed with it."""

    def __init__(self) -> None:
        register_symbols()
        self._addresses: dict[str, int] = {}
        self._context = llvm.create_context()
        with _LLVM:
            self._machine = _target_machine()
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), self._machine)

    def address(self, text: str) -> int:
        name = f"kernel_{hashlib.sha256(text.encode()).hexdigest()[:32]}"
        if name not in self._addresses:
            path = cache_folder() / "kernels" / name
            with _LLVM:
                code = _read(path)
                if code is None:
                    code = self._compile(text.replace(KERNEL_NAME, f"@{name}"))
                    _write(path, code)
                self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
                self._engine.finalize_object()
                self._addresses[name] = self._engine.get_function_address(name)
        return self._addresses[name]

    def _compile(self, text: str) -> bytes:
        # The emitter has already shared and hoisted subexpressions, so only code generation runs.
        with llvm.parse_assembly(text, self._context) as module:
            module.triple = llvm.get_process_triple()
            module.data_layout = str(self._machine.target_data)
            module.verify()
            if "alwaysinline" in text:  # Kernels that were interleaved into one: see `interleaving`.
                passes = llvm.create_pass_builder(self._machine, _tuning())
                passes.getModulePassManager().run(module, passes)
            return bytes(self._machine.emit_object(module))


def _tuning() -> Any:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_unrolling = False
    return options


def _read(path: Path) -> bytes | None:
    """None where the file is absent or damaged: loading damaged code would crash the process."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, code = stored[:32], stored[32:]
    return code if hashlib.sha256(code).digest() == digest else None


def _write(path: Path, code: bytes) -> None:
    # A full or vanished cache costs only time.
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        os.replace(file.name, path)
