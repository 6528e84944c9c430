"""Who may import whom, and the names that each release promised."""

import ast
import inspect
import json
import pkgutil
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.reference import ROOT

PACKAGES = ("sim", "tracker", "eavesdropper")


@cache
def modules():
    """Each source module's imports, those inside functions included."""
    paths = [path for folder in (*PACKAGES, "examples") for path in (ROOT / folder).rglob("*.py")]
    named = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in paths}
    named = {name.removesuffix(".__init__"): path for name, path in named.items()}
    found = {name: set() for name in named}
    for name, path in named.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                for inner in (f"{node.module}.{alias.name}" for alias in node.names):
                    found[name].add(inner if inner in named else node.module)
            elif isinstance(node, ast.Import):
                found[name].update(alias.name for alias in node.names)
    return found


def imports(*places):
    inside = (m for m in modules() if any(f"{m}.".startswith(f"{place}.") for place in places))
    return set().union(*(modules()[module] for module in inside))


def from_other_packages(package):
    return {name for name in imports(package) if name.split(".")[0] in set(PACKAGES) - {package}}


def test_the_tracker_imports_nothing_of_ours():
    assert from_other_packages("tracker") == set()


def test_the_eavesdropper_knows_reports_and_geometry_but_no_scans_sensor_or_truth():
    shared = ("compiled", "errors", "files.report_files", "files.text", "lazy", "limits")
    shared += ("geometry", "geometry.projection", "report", "report.precision")
    shared += ("models.fisher", "models.measurement", "models.transition")
    shared += ("wording.display", "wording.units")
    assert from_other_packages("eavesdropper") <= {f"tracker.{m}" for m in shared}


def test_fitting_and_the_verdict_do_not_know_the_tracker():
    generic = imports(*(f"eavesdropper.{part}" for part in ("motion", "solve", "assess")))
    assert not {
        name for name in generic if name.startswith(("eavesdropper.factors", "eavesdropper.starts"))
    }


def test_no_module_imports_itself_by_way_of_others():
    TopologicalSorter(modules()).prepare()


def test_no_folder_imports_itself_by_way_of_others():
    def room(module):
        parts = module.split(".")
        return ".".join(parts[:2]) if Path(ROOT, *parts[:2]).is_dir() else module

    rooms = {}
    for module, imported in modules().items():
        rooms.setdefault(room(module), set()).update(set(map(room, imported)) - {room(module)})
    TopologicalSorter(rooms).prepare()


def test_examples_use_public_names_only():
    assert from_other_packages("examples") <= {*PACKAGES, "eavesdropper.paper", "tracker.stonesoup"}


def test_only_the_outputs_import_matplotlib():
    elsewhere = imports("tracker", "eavesdropper", "sim.cli", "sim.world", "sim.chain")
    assert not {name for name in elsewhere if name.startswith("matplotlib")}


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/released/*.json")), ids=lambda p: p.stem)
def test_every_released_name_imports_from_where_it_did_and_takes_its_arguments(path):
    for name, arguments in json.loads(path.read_text()).items():
        if "stonesoup" in name and not find_spec("stonesoup"):
            continue
        found = pkgutil.resolve_name(name)
        if arguments is not None:
            positional = [word for word in arguments if word[0] != "*"]
            signature = inspect.signature(found)
            signature.bind(*positional, **{w[1:]: None for w in arguments if w[0] == "*"})
            assert list(signature.parameters)[: len(positional)] == positional, name


def test_a_moved_module_is_one_module_under_both_names():
    for old in ("diagnosis", "diagnosis.causes"):
        assert import_module(f"tracker.{old}") is import_module(f"tracker.mlpda.{old}")
