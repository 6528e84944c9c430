"""The Numba settings that every hot kernel shares, and the cache of their machine code.

A kernel's machine code holds its callees and constants, wherever they were defined, yet Numba
checks only the kernel's own file. So the cache files here are named by a digest of that file and
of all our source that it imports, directly or not.
"""

import ast
import gc
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.extending import register_jitable

from tracker.errors import log

Function = TypeVar("Function", bound=Callable[..., object])

_UNUSABLE = (OSError, EOFError, pickle.UnpicklingError)
_KERNELS: list[Any] = []


def kernel(function: Function, allocates: bool = True) -> Function:
    """Compile on first use and keep the machine code on disk, if there is anywhere to write it.

    There is no `fastmath`: with it, code loaded from disk and code just compiled differ in their
    last digits, and one seed would no longer give one result.
    """
    # No kernel is passed as a C callback, and leaving that wrapper out shortens the first run.
    options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": allocates}
    compiled = numba.njit(**options)(function)
    if numba.config.DISABLE_JIT:
        return function
    # Numba raises RuntimeError when it can write to neither the install nor the user's home.
    with suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    _KERNELS.append(compiled)
    return cast(Function, compiled)


def in_place_kernel(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, so it compiles with no reference counts."""
    return kernel(function, allocates=False)


def subroutine(function: Function) -> Function:
    """The same, if only kernels call it. It needs no wrapper, so from Python it runs as Python."""
    register = register_jitable(error_model="numpy", _nrt=False)
    return cast(Function, register(function))


def announce_first_run() -> None:
    """Say that other processes are about to compile, if no kernel has been compiled yet."""
    if _KERNELS and not any(
        k.signatures or (isinstance(k._cache, _Cache) and k._cache.is_filled()) for k in _KERNELS
    ):
        _announce(_KERNELS[0])


def _announce(compiled: Any) -> None:
    if isinstance(compiled._cache, _Cache):
        log.info("compiling for this machine, which takes several seconds and is done only once")
    else:
        log.info(
            "compiling, as on every run until NUMBA_CACHE_DIR names a folder that can be written"
        )


class _Compiling(event.Listener):
    """Explains the wait for a kernel, and shortens it by pausing the garbage collector."""

    def __init__(self) -> None:
        self._paused_for: object = None

    def on_start(self, started: Any) -> None:
        compiled = started.data["dispatcher"]
        if compiled in _KERNELS:
            _announce(compiled)
            if gc.isenabled():
                gc.disable()
                self._paused_for = compiled

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _Compiling())


class _NamedBySource(CompileResultCacheImpl):
    def __init__(self, function: Callable[..., object]) -> None:
        self.source = Path(inspect.getfile(function))
        self.digest = _source_digest(function.__module__, self.source)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return super().get_filename_base(f"{fullname}-{self.digest}", abiflags)


class _Cache(FunctionCache):
    """A cache that is full, damaged or forbidden costs time, and never an answer."""

    _impl_class = _NamedBySource

    def is_filled(self) -> bool:
        with suppress(*_UNUSABLE):
            return bool(self._cache_file._load_index())
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except _UNUSABLE:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_UNUSABLE):
            self._remove_stale_files()
            super().save_overload(signature, compiled)

    def _remove_stale_files(self) -> None:
        """Those of this module's other versions, and those of modules that have left its folder."""
        source, digest = self._impl.source, self._impl.digest
        for path in Path(self.cache_path).glob("*.nb[ic]"):
            module = source.with_name(path.name.partition(".")[0] + ".py")
            if digest not in path.name and (module == source or not module.exists()):
                with suppress(OSError):
                    path.unlink()


def _source_digest(module: str, path: Path) -> str:
    """Of a module and all that it imports, directly or not, from its own package and this one."""
    digests: dict[str, bytes] = {}
    waiting = [(module, path)]
    while waiting:
        name, file = waiting.pop()
        if name not in digests:
            status = file.stat()
            digests[name], imported = _read(name, file, status.st_mtime_ns, status.st_size)
            waiting += imported
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).hexdigest()[:16]


@cache
def _read(module: str, path: Path, *version: int) -> tuple[bytes, list[tuple[str, Path]]]:
    """A file's digest and the modules of ours that it imports. A new `version` is read again."""
    source = path.read_bytes()
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    ours = {module.partition(".")[0], __name__.partition(".")[0]}
    names = {n for n in _imports(ast.parse(source), package) if n.partition(".")[0] in ours}
    return hashlib.sha256(source).digest(), [(n, file) for n in names if (file := _file_of(n))]


def _imports(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield module
        yield from (f"{module}.{alias.name}" for alias in node.names)
    else:
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imports(child, package)


def _file_of(name: str) -> Path | None:
    """The source of a module, found without importing it. None if the name is not a module's."""
    top, *rest = name.split(".")
    for folder in getattr(sys.modules.get(top), "__path__", ()):
        stem = Path(folder, *rest)
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            if path.is_file():
                return path
    return None
