"""Every type that a public signature names can be imported from a public module."""

import inspect
import typing
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec

import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import DataFrame

PACKAGES = ("sim", "tracker", "eavesdropper")
MODULES = [*PACKAGES, "eavesdropper.paper", *["tracker.stonesoup"] * bool(find_spec("stonesoup"))]
# Modules name these only for type checkers, since they are slow to import.
LAZY = {"Axes": Axes, "Figure": Figure, "DataFrame": DataFrame}


def is_ours(thing):
    return thing.__module__.partition(".")[0] in PACKAGES


def annotations(thing):
    """Of a function, or of a class's public fields, methods and properties and its constructor."""
    if not inspect.isclass(thing):
        yield from typing.get_type_hints(thing, localns=LAZY).values()
        return
    for owner in filter(is_ours, thing.__mro__):
        fields = inspect.get_annotations(owner, eval_str=True)
        yield from (kind for name, kind in fields.items() if name[0] != "_")
        for name, member in vars(owner).items():
            if isinstance(member, cached_property):
                member = member.func
            member = getattr(member, "fget", None) or getattr(member, "__func__", member)
            if inspect.isfunction(member) and (name[0] != "_" or name in ("__init__", "__call__")):
                yield from annotations(member)


def classes_in(annotation):
    parts = annotation if isinstance(annotation, list) else typing.get_args(annotation)
    if not parts and inspect.isclass(annotation) and is_ours(annotation):
        yield annotation
    for part in parts:
        yield from classes_in(part)


def test_every_type_in_a_public_signature_is_public():
    public = [getattr(m, name) for m in map(import_module, MODULES) for name in m.__all__]
    named = {kind for thing in public for each in annotations(thing) for kind in classes_in(each)}
    assert {"Origin", "Finding", "Turn", "PolicyTrial"} <= {kind.__name__ for kind in named}
    assert named - set(public) == set()


@pytest.mark.parametrize("package", list(map(import_module, PACKAGES)), ids=PACKAGES)
def test_the_lazy_names_are_the_public_ones(package):
    assert [getattr(package, name).__name__ for name in package.__all__] == package.__all__
    assert set(package.__all__) <= set(dir(package)) and not hasattr(package, "nothing")
