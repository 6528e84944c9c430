"""The Numba settings that every hot kernel shares, and the cache of their machine code.

A kernel's machine code holds its callees and constants, wherever they were defined, yet Numba
checks only the kernel's own file. So the cache files here are named by a digest of that file and
of all our source that it imports, directly or not.

That cache and the option `_nrt` rest on Numba's internals. `benchmarks/kernels.py` measures what
they buy, and `tests/tracker/test_kernel_cache.py` fails if Numba changes them.
"""

import hashlib
import inspect
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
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
# Our imports are all absolute, and this is quicker than parsing each file.
_IMPORT = re.compile(r"^ *(?:from (\S+) )?import (\([^)]*|.*)", re.MULTILINE)


def kernel(function: Function, allocates: bool = True) -> Function:
    """Compile on first use and keep the machine code on disk, if there is anywhere to write it.

    There is no `fastmath`: with it, code loaded from disk and code just compiled differ in their
    last digits, and one seed would no longer give one result.
    """
    compiled = numba.njit(error_model="numpy", nogil=True, _nrt=allocates)(function)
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
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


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
    """Explains the wait for a kernel."""

    def on_start(self, started: Any) -> None:
        if (compiled := started.data["dispatcher"]) in _KERNELS:
            _announce(compiled)

    def on_end(self, ended: Any) -> None:
        pass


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
    ours, files = frozenset(name.partition(".")[0] for name in (module, __name__)), [path]
    digest = hashlib.sha256()
    for file in files:
        digest.update(source := file.read_bytes())
        files += [found for found in _imported(source, ours, file) if found not in files]
    return digest.hexdigest()[:16]


@cache
def _imported(source: bytes, packages: frozenset[str], path: Path) -> list[Path]:
    """The files of these packages that the source at `path` imports."""
    names = set()
    for home, listed in _IMPORT.findall(source.decode()):
        # In `from a import b`, b may be a module too.
        names |= {home, *(f"{home}.{word}".lstrip(".") for word in re.findall(r"[\w.]+", listed))}
    return sorted(filter(None, (_file_of(n) for n in names if n.partition(".")[0] in packages)))


def _file_of(name: str) -> Path | None:
    """The source of a module, found without importing it. None if the name is not a module's."""
    top, *rest = name.split(".")
    for folder in getattr(sys.modules.get(top), "__path__", ()):
        stem = Path(folder, *rest)
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            if path.is_file():
                return path
    return None
