"""What a study does differently on Windows, by imitation."""

import os
import threading
from types import SimpleNamespace

import pytest

from sim.studies import workers
from sim.studies.plan import load_plan
from sim.studies.store import opened
from tracker import InputError


def test_a_worker_ends_with_its_parent_though_it_keeps_the_parents_number(monkeypatch):
    gone, ended = threading.Event(), threading.Event()
    monkeypatch.setattr(workers, "IS_WINDOWS", True)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: SimpleNamespace(join=gone.wait))
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(workers, "os", SimpleNamespace(_exit=lambda _: ended.set()))
    workers._follow(os.getppid())
    assert not ended.wait(0.05)
    gone.set()
    assert ended.wait(30)


def test_rows_that_a_spreadsheet_holds_open_give_one_message(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Permission denied")

    plan = load_plan({"trials": 1})
    with opened(tmp_path, plan) as store:
        store.path.write_bytes(torn := store.path.read_bytes() + b"0,0,")
    monkeypatch.setattr("sim.studies.store.IS_WINDOWS", True)
    monkeypatch.setattr("os.truncate", locked)
    with pytest.raises(InputError, match="close any program"), opened(tmp_path, plan):
        pass
    assert store.path.read_bytes() == torn
