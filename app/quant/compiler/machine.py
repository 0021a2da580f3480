"""Compiles assembly for this processor with the LLVM that numba ships, and keeps the result on disk."""

import contextlib
import ctypes
import hashlib
import tempfile
import threading
import zlib
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from app.quant.cache import cache_root
from app.quant.compiler.assembly import WIDTH, Assembly
from app.quant.compiler.recursion import PARAMETERS
from app.quant.daily import Floats

_POINTER, _INTEGER = ctypes.c_void_p, ctypes.c_int64
_PROTOTYPE = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _INTEGER, _INTEGER, _INTEGER, _INTEGER, _POINTER)
_SYMBOL = "voldesk_kernel"
_DIGEST_BYTES = hashlib.sha256().digest_size
_lock = threading.Lock()


def padded(columns: int, rows: int) -> Floats:
    """Makes room for `rows` rows, the row after them, and what vector loops touch past the end."""
    table = np.empty((columns, rows + 1 + WIDTH))
    table[:, rows:] = 1.0
    return table


class Kernel:
    """Machine code, which runs without the GIL."""

    def __init__(self, engine: llvm.ExecutionEngine, source: str) -> None:
        self._engine = engine
        self._source = zlib.compress(source.encode(), 1)
        self.address: int = engine.get_function_address(_SYMBOL)
        self._function = _PROTOTYPE(self.address)

    def __call__(
        self, arguments: Floats, columns: Floats, window: int, rows: int, option: int, out: Floats
    ) -> None:
        if rows + WIDTH > columns.shape[1]:
            raise ValueError("the columns lack their padding")
        pointers = [
            ctypes.addressof(ctypes.c_char.from_buffer(array.data)) for array in (arguments, columns, out)
        ]
        self._function(pointers[0], pointers[1], columns.shape[1], window, rows, option, pointers[2])

    def instructions(self) -> str:
        with _lock:
            machine = _compiling_machine()
            return str(machine.emit_assembly(_optimised(zlib.decompress(self._source).decode(), machine)))


@cache
def _host() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


def _target_machine() -> llvm.TargetMachine:
    cpu, features = _host()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu=cpu, features=features, opt=2, reloc=relocation, jit=True)


# A machine that has compiled holds large tables, and an engine keeps its machine. So one compiles for all.
_compiling_machine = cache(_target_machine)


def _module(source: str, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    module = llvm.parse_assembly(source, llvm.create_context())
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    return module


@cache
def _passes() -> llvm.ModulePassManager:
    """llvmlite never frees a pass manager, so there is only one."""
    # The loops are already vectorised and hoisted, so a full pipeline would only add compile time.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    return passes


def _optimised(source: str, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    module = _module(source, machine)
    module.verify()
    _passes().run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return module


def _read_cached(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    code = stored[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == stored[:_DIGEST_BYTES] else None


def _write_cached(path: Path, code: bytes) -> None:
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        Path(file.name).replace(path)


def load_kernel(assembly: Assembly) -> Kernel:
    """The cache is keyed on the assembly itself, so an edit or an upgrade can never run old code."""
    source = assembly.text(_SYMBOL, PARAMETERS)
    with _lock:
        key = hashlib.sha256(repr((source, _host(), llvmlite.__version__)).encode()).hexdigest()
        path = cache_root() / "kernels" / key
        code = _read_cached(path)
        if code is None:
            code = _compiling_machine().emit_object(_optimised(source, _compiling_machine()))
            _write_cached(path, code)
        machine = _target_machine()
        engine = llvm.create_mcjit_compiler(_module("", machine), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return Kernel(engine, source)
