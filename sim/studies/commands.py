"""Commands for a study's page, which work when pasted in any folder."""

import re
import shlex
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from sim.chain.trackers import name_of
from sim.studies.fingerprint import Fingerprint, is_installed
from sim.studies.store import Store
from tracker.files.system import IS_WINDOWS, command_line

_SCRIPT = 'It imports your script, so keep the script\'s own work under if __name__ == "__main__".'


class Command(NamedTuple):
    """`note` says what a reader must do first, if anything."""

    text: str
    note: str = ""


def replay_command(store: Store, row: int) -> Command:
    folder = str(store.folder.resolve())
    return _command(store, ["replay", folder, str(row)], f"replay({folder!r}, {row}")


def rerun_command(store: Store) -> Command:
    """Runs the stored definition afresh, in a folder beside the study's."""
    folder = store.folder.resolve()
    source, out = str(folder / "study.json"), f"{folder}-again"
    return _command(store, ["study", source, "--out", out], f"study({source!r}, {out!r}")


def _command(store: Store, words: list[str], call: str) -> Command:
    words = ["backbearing", *words]
    if (tracker := store.record.tracker) is None:
        return Command(command_line(words))
    if found := _loaded(tracker["name"], tracker["digest"]):
        return _with_tracker(words, *found)
    if store.tracker.identity is None and re.fullmatch(
        r"(?!__main__)[\w.]+:[\w.]+", tracker["name"]
    ):
        note = "Run it in the folder that holds your tracker's module."
        return Command(command_line([*words, "--tracker", tracker["name"]]), note)
    note = "Your tracker has no name in a file, so run this in Python, with yours as my_tracker."
    return Command(f"import sim\nsim.{call}, tracker=my_tracker)", note)


def _with_tracker(words: list[str], module: ModuleType, attribute: str) -> Command:
    file, prefix = Path(module.__file__ or "").resolve(), ""
    depth = module.__name__.count(".") + (file.stem == "__init__")
    place = module.__name__ if depth or is_installed(module) else file
    if depth and not is_installed(module):
        root = str(file.parents[depth])
        prefix = (
            f'set "PYTHONPATH={root}" && ' if IS_WINDOWS else f"PYTHONPATH={shlex.quote(root)} "
        )
    text = prefix + command_line([*words, "--tracker", f"{place}:{attribute}"])
    return Command(text, _SCRIPT * (module.__name__ == "__main__"))


def _loaded(name: str, digest: str) -> tuple[ModuleType, str] | None:
    """Where a tracker in this process can be imported from.

    A record names an object by its class, so the object is sought by its digest. Nothing is
    imported.
    """
    home = name.partition(":")[0]
    modules = [
        module
        for key, module in list(sys.modules.items())
        if key == getattr(module, "__name__", None) and (key == home or not is_installed(module))
    ]
    for module in sorted(modules, key=lambda module: module.__name__ != home):
        file = Path(getattr(module, "__file__", None) or "").resolve()
        for attribute, value in list(vars(module).items()) if file.suffix == ".py" else ():
            if callable(value) and name_of(value) == name and Fingerprint(value).digest == digest:
                return module, attribute
    return None
