"""Public names that load on first use, so that importing one of our packages costs nothing.

The command relies on that to print help without NumPy, and to take charge of Ctrl-C at once.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType


def lazy_names(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, from the imports that it lists for type checkers."""
    own, homes = vars(sys.modules[package]), dict[str, str]()

    def find(name: str) -> object:
        import ast
        from importlib.util import find_spec

        if name in own["__all__"]:
            if not homes:
                nodes = ast.walk(ast.parse(own["__loader__"].get_source(package)))
                lines = [node for node in nodes if isinstance(node, ast.ImportFrom)]
                homes.update({each.name: str(line.module) for line in lines for each in line.names})
            return getattr(import_module(homes[name]), name)
        may_be_module = "__path__" in own and name.isidentifier() and not name.startswith("_")
        if may_be_module and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*own, *own["__all__"]})


def moved_modules(package: str, contents: dict[str, str]) -> None:
    """Let modules import by their old names, given those that moved into each of its folders."""
    homes = {
        f"{package}.{name}": f"{package}.{folder}.{name}"
        for folder, names in contents.items()
        for name in names.split()
    }

    class OldNames:
        def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
            for old, new in homes.items():
                if f"{name}.".startswith(f"{old}."):
                    return ModuleSpec(name, self, origin=name.replace(old, new, 1))  # type: ignore[arg-type]
            return None

        def create_module(self, spec: ModuleSpec) -> None:
            return None

        def exec_module(self, module: ModuleType) -> None:
            sys.modules[module.__name__] = import_module(module.__spec__.origin)  # type: ignore

    # Ahead of Python's own finder, which would load a moved folder's files a second time.
    sys.meta_path.insert(0, OldNames())
