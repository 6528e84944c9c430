"""Writes reference.md from the public names. A test fails if that page is out of date."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path

MODULES = ("sim", "tracker", "eavesdropper", "eavesdropper.paper", "tracker.stonesoup")
# A scenario's tables are known by their keys, which scenarios.md lists.
TABLES = ("Channel", "Listener", "Policy", "Population", "Sonar", "Tracker", "Turn", "Vessel")
NEVER_CALLED = ("AuditedTrack", "InputError", "PublishedAudit", "Run", "Scenario", *TABLES)
HEAD = """# Python reference

This page lists the public Python names, which keep working in every later release. For a guided
start, see [From Python](python.md). For a name's defaults and details, ask for its help:

    python -c "import sim; help(sim.run)"

`python docs/make_reference.py` makes this page from the source.
"""


def page() -> str:
    parts = [HEAD]
    for module in map(import_module, MODULES):
        parts.append(
            f"\n## {module.__name__}\n\n{_summary(module)}\n\n| name | what |\n|---|---|\n"
        )
        for name in module.__all__:
            parts += _rows(name, getattr(module, name))
    return "".join(parts)


def _rows(name: str, thing: object) -> Iterator[str]:
    yield f"| `{name}{_arguments(thing)}` | {_summary(thing)} |\n"
    for owner in thing.__mro__ if inspect.isclass(thing) and name not in TABLES else ():
        if owner.__module__.partition(".")[0] not in MODULES:
            continue
        for member, value in vars(owner).items():
            if inspect.getattr_static(thing, member) is not value:
                continue  # overridden, and listed already
            is_property = isinstance(value, property | cached_property)
            is_method = inspect.isfunction(value) or isinstance(value, classmethod)
            if member[0] != "_" and (is_property or is_method) and inspect.getdoc(value):
                arguments = "" if is_property else _arguments(getattr(thing, member))
                yield f"| `{name}.{member}{arguments}` | {_summary(value)} |\n"


def _arguments(thing: object) -> str:
    """The names alone, since defaults and types would bury them."""
    if getattr(thing, "__name__", "") in NEVER_CALLED:
        return ""
    bare = [
        argument.replace(annotation=argument.empty, default=argument.empty)
        for argument in inspect.signature(thing).parameters.values()
        if argument.name != "self"
    ]
    return str(inspect.Signature(bare))


def _summary(thing: object) -> str:
    return " ".join((inspect.getdoc(thing) or "").split("\n\n")[0].split()).replace("|", r"\|")


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
