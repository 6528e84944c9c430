import importlib
import logging
import os
import sys
import tempfile

import numba
import numpy as np
import pytest

from sim.cli import main
from tracker.compiled import announce_first_run, in_place_kernel, subroutine

SOURCES = {
    "__init__": "",
    "constants": "GAIN = 2\n",
    "unrelated": "NAME = 'a'\n",
    "inner": (
        "from tracker.compiled import kernel\nfrom toy.constants import GAIN\n"
        "@kernel\ndef scaled(x):\n    return GAIN * x\n"
    ),
    "outer": (
        "from tracker.compiled import kernel\nfrom toy import inner\nscaled = inner.scaled\n"
        "@kernel\ndef answer(x):\n    return scaled(x) + 1\n"
    ),
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package in which one kernel calls another, which uses a constant from a third file."""
    folder = tmp_path / "toy"
    folder.mkdir()
    for name, source in SOURCES.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    yield folder
    forget()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


def afresh():
    """The answer as a new process would find it, and whether the cache gave its code."""
    forget()
    answer = importlib.import_module("toy.outer").answer
    return answer(10), bool(answer.stats.cache_hits)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_a_changed_constant_or_callee_is_compiled_again_and_nothing_else_is(toy):
    assert afresh() == (21, False)
    edit(toy / "unrelated.py", "a", "bc")
    assert afresh() == (21, True)
    edit(toy / "constants.py", "2", "30")
    assert afresh() == (301, False)
    edit(toy / "inner.py", "GAIN * x", "GAIN * x * x")
    assert afresh() == (3001, False)
    assert afresh() == (3001, True)


def test_numba_still_has_the_private_parts_that_we_use(toy):
    from numba.core.caching import FunctionCache

    change = f"Numba {numba.__version__} has changed what tracker/compiled.py relies on"
    for name in ("_impl_class", "load_overload", "save_overload", "flush"):
        assert hasattr(FunctionCache, name), f"{change}: FunctionCache.{name}"
    afresh()
    digest = sys.modules["toy.outer"].answer._cache._impl.digest
    assert list(toy.glob(f"__pycache__/outer.*{digest}*.nbi")), f"{change}: the names of its files"

    @subroutine
    def first(values):
        return values[0]

    def counted(values):
        return first(values[1:])

    plain = numba.njit(lambda values: values[1:][0])
    lean = in_place_kernel(counted)
    lean._cache = plain._cache
    assert lean(np.arange(3.0)) == plain(np.arange(3.0)) == 1
    counts = ["NRT_" in each.inspect_llvm(each.signatures[0]) for each in (plain, lean)]
    assert counts == [True, False], f"{change}: _nrt=False no longer leaves out reference counts"


def test_stale_code_does_not_pile_up(toy):
    afresh()
    count = len(list(toy.glob("__pycache__/*.nb?")))
    (toy / "__pycache__" / "gone.kernel-3.py311.nbi").write_bytes(b"")
    edit(toy / "inner.py", "@kernel", "\n\n@kernel")
    afresh()
    assert len(list(toy.glob("__pycache__/*.nb?"))) == count == 4


def test_a_damaged_cache_is_written_again(toy):
    afresh()
    for path in toy.glob("__pycache__/*.nb?"):
        os.truncate(path, 5)
    assert afresh() == (21, False)
    assert afresh() == (21, True)


def test_kernels_run_where_nothing_can_be_written(toy, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "backbearing")

    # Permissions would not stop a superuser, so Numba's own probe of each folder is refused.
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setenv("XDG_CACHE_HOME", str(toy / "home"))
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert afresh() == (21, False)
    assert not list(toy.rglob("*.nb?")) and "NUMBA_CACHE_DIR" in caplog.text


def test_only_the_first_run_says_that_it_is_compiling(toy, monkeypatch, capsys):
    monkeypatch.setattr("sim.cli.commands.resolve_name", lambda _: lambda _: print(afresh()))
    for notes in (1, 0):
        assert main(["list"]) == 0
        out, err = capsys.readouterr()
        assert "compiling" not in out and err.count("backbearing: note: compiling") == notes


def test_a_study_speaks_for_workers_that_have_yet_to_compile(toy, monkeypatch, caplog):
    def is_announced():
        forget()
        monkeypatch.setattr("tracker.compiled._KERNELS", [])
        importlib.import_module("toy.outer")
        caplog.clear()
        announce_first_run()
        return "compiling" in caplog.text

    caplog.set_level(logging.INFO, "backbearing")
    assert is_announced()
    afresh()
    assert not is_announced()
