"""Telling one user's tracker from another, by its code and settings and not by its name.

A pickle will not do, as its bytes differ from one process to the next.
"""

import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from sim.chain.trackers import name_of
from sim.studies.source import PACKAGES

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_LIBRARY_FOLDERS = (
    sysconfig.get_path("stdlib"),
    site.getusersitepackages(),
    # On Windows this also lists the environment's root, where a user's own files may lie.
    *(folder for folder in site.getsitepackages() if folder.endswith("-packages")),
)


def is_installed(module: ModuleType) -> bool:
    """Whether a module is Python's, ours or a library's, which every worker is taken to have."""
    package = module.__name__.partition(".")[0]
    if package in PACKAGES or package == "__main__":
        return package in PACKAGES
    file = Path(getattr(module, "__file__", None) or "")
    return file.suffix != ".py" or any(map(file.is_relative_to, _LIBRARY_FOLDERS))


class Fingerprint:
    """A walk over all that a tracker refers to, which stops at the names of libraries.

    Attributes
    ----------
    digest : the same for the same code and values, in any process
    modules, classes : the user's own that the walk met
    """

    def __init__(self, tracker: object) -> None:
        self.modules: set[ModuleType] = set()
        self.classes: list[type] = []
        # The tracker's own package is walked even if it is installed, so that an upgrade shows.
        package = name_of(tracker).partition(":")[0].partition(".")[0]
        self._package = None if package in {*PACKAGES, *sys.stdlib_module_names} else package
        digest, waiting = hashlib.sha256(), [tracker]
        seen: dict[int, tuple[int, object]] = {}
        while waiting:
            value = waiting.pop()
            if type(value) in _PLAIN:
                digest.update(ascii(value).encode() + b",")
            elif id(value) in seen:
                digest.update(b"@%d," % seen[id(value)][0])
            else:
                if type(value) is not tuple:
                    seen[id(value)] = len(seen), value
                parts = self._parts(value)
                digest.update(b"[%d," % len(parts))
                waiting += parts
        self.digest = digest.hexdigest()[:16]

    def _is_own(self, module_name: str | None) -> bool:
        module = sys.modules.get(module_name or "")
        if module is None:
            return True
        if is_installed(module):
            return module.__name__.partition(".")[0] == self._package
        self.modules.add(module)
        return True

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (tuple, list):
            return list(value)
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if type(value) is dict:
            return list(value.items())
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, ModuleType):
            self._is_own(value.__name__)
            return [value.__name__]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        try:
            if hasattr(type(value), "__get__") and hasattr(value, "__wrapped__"):
                return [value.__wrapped__]
            state = value.__reduce_ex__(4)
        except Exception:
            return [name_of(value)]
        if isinstance(state, str):
            return [state]
        return [list(part) if isinstance(part, Iterator) else part for part in state]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        cells = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
        if not self._is_own(function.__module__):
            return [name_of(function), *(cells if "<locals>" in function.__qualname__ else ())]
        names = sorted(set(_names_in(function.__code__)))
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        # What it reaches as `helpers.name` counts too. The list grows as it is read.
        entered = set()
        for module in used:
            is_new = isinstance(module, ModuleType) and module not in entered
            if is_new and self._is_own(module.__name__):
                entered.add(module)
                used += [vars(module)[name] for name in names if name in vars(module)]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, *cells, *used]

    def _class_parts(self, kind: type) -> list[Any]:
        if not self._is_own(kind.__module__):
            return [name_of(kind)]
        self.classes.append(kind)
        members = [
            (name, member)
            for name, member in sorted(vars(kind).items())
            if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
        ]
        return [*kind.__bases__, *members]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _is_filled(cell: Any) -> bool:
    try:
        _ = cell.cell_contents
    except ValueError:
        return False
    return True
